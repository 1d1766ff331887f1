"""Jobs that misbehave inside a real worker process."""

import ctypes
import importlib
import os
import signal
from dataclasses import dataclass
from pathlib import Path

from semgz.migration import holdings, verify


def crash():
    os.kill(os.getpid(), signal.SIGKILL)


@dataclass(frozen=True)
class CheckWithFaultyLibrary(verify.Check):
    def run(self, watch):
        import h5py

        if self.file.path.stem == "hangs":
            holdings.OPENING_SECONDS = 0.2
            h5py.File = lambda *arguments: ctypes.PyDLL(None).sleep(600)  # It holds the interpreter's lock.
        if self.file.path.stem == "crashes":
            h5py.File = lambda *arguments: crash()
        return super().run(watch)


@dataclass(frozen=True)
class DieOnce:
    marker: Path

    def run(self, watch):
        if not self.marker.exists():
            self.marker.touch()
            crash()
        print("A library's chatter.", flush=True)
        return "done"


@dataclass(frozen=True)
class Compile:
    """Calls the kernel in the module `fresh_kernel` once both workers are ready, and says if it had to compile."""

    folder: Path
    number: int

    def run(self, watch):
        kernel = importlib.import_module("fresh_kernel").double
        (self.folder / f"ready{self.number}").touch()
        while len(list(self.folder.glob("ready*"))) < 2:
            os.sched_yield()
        return kernel(21), len(kernel.stats.cache_misses)

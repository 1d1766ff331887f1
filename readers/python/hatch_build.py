"""Compiles the C reader into the wheel with Zig, which pip installs, so that the machine needs no compiler."""

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# A wheel's platform tag, and Zig's name for the oldest system that the tag promises.
TARGETS = {
    "manylinux_2_17_x86_64": "x86_64-linux-gnu.2.17",
    "manylinux_2_17_aarch64": "aarch64-linux-gnu.2.17",
    "musllinux_1_2_x86_64": "x86_64-linux-musl",
    "musllinux_1_2_aarch64": "aarch64-linux-musl",
    "macosx_10_13_x86_64": "x86_64-macos.10.13",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
    "win_amd64": "x86_64-windows-gnu",
    "win_arm64": "aarch64-windows-gnu",
    "win32": "x86-windows-gnu",
}


def own_tag() -> str:
    """Return the platform tag for the Python that is running, whose processor may be an emulated one."""
    machine = platform.machine()
    if sys.platform == "darwin":
        return "macosx_11_0_arm64" if machine == "arm64" else "macosx_10_13_x86_64"
    tag = sysconfig.get_platform().replace("-", "_").replace(".", "_")
    portable = f"{'manylinux_2_17' if platform.libc_ver()[0] == 'glibc' else 'musllinux_1_2'}_{machine}"
    return portable if sys.platform == "linux" and sys.maxsize > 2**32 and portable in TARGETS else tag


def compile_library(sources: Path, tag: str, package: Path) -> Path:
    """Build the shared library for a platform into `package`, and return its path."""
    suffix = "dll" if tag.startswith("win") else "dylib" if tag.startswith("macosx") else "so"
    export = "__declspec(dllexport)" if suffix == "dll" else '__attribute__((visibility("default")))'
    flags = ["-std=c99", "-O2", "-mcpu=baseline", "-shared", "-s", "-fvisibility=hidden", f"-DSEMGZ_API={export}"]
    with tempfile.TemporaryDirectory() as scratch:  # The linker leaves other files beside the library
        built = Path(scratch, f"libsemgz.{suffix}")
        compiler = [sys.executable, "-m", "ziglang", "cc", "-target", TARGETS.get(tag, "native")]
        subprocess.run([*compiler, *flags, *sorted(sources.glob("*.c")), "-o", built], check=True)
        return Path(shutil.copy(built, package))


class CompileReader(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root, tag = Path(self.root), os.environ.get("SEMGZ_READER_PLATFORM") or own_tag()
        if tag not in TARGETS and tag != own_tag():
            raise ValueError(f"SEMGZ_READER_PLATFORM must be one of {', '.join(TARGETS)}")
        sources = root / "c/src" if (root / "c").is_dir() else root.parent / "c/src"  # An sdist has its own copy
        library = compile_library(sources, tag, root / "semgz_reader")
        build_data["force_include"][str(library)] = f"semgz_reader/{library.name}"
        build_data.update(pure_python=False, tag=f"py3-none-{tag}")

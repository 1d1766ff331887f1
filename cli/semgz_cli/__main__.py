"""The entry point."""

import atexit
import gc
import io
import os
import signal
import sys

from semgz_cli.terminal import ending_cleanly

_INFO_FLAGS = ("--json", "--side-info")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Chunks have threads of their own, and starting the linear algebra's only slows each command.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Most objects are the libraries' own, and looking through them for cycles is a fifth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    words = [word for word in sys.argv[1:] if word not in _INFO_FLAGS]
    if sys.argv[1:2] == ["info"] and len(words) == 2 and not words[1].startswith("-") and os.path.lexists(words[1]):
        # People run `info` in loops, and loading the option parser takes longer than all the rest of it.
        from semgz_cli.reports import show_info

        ending_cleanly(show_info)(archive=words[1], side_info="--side-info" in sys.argv, json="--json" in sys.argv)
    else:
        from semgz_cli.app import app

        app(prog_name="semgz", windows_expand_args=False)


if __name__ == "__main__":
    main()

"""The entry point: the commands, and how each kind of failure ends."""

import io
import os
import signal
import sys
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

import semgz
from semgz_cli import archives, comparing, migration, plotting
from semgz_cli.terminal import complain, say

_FAILED, _WRONG_USAGE, _INTERRUPTED = 1, 2, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"semgz {semgz.__version__}")
        raise typer.Exit


@app.callback()
def _semgz(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Pack surface-EMG recordings into small, checked archives, and get them back exactly."""


def _ending_cleanly(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            command(**arguments)
        except semgz.SemgzError as error:
            complain(error)
            raise typer.Exit(_WRONG_USAGE if isinstance(error, semgz.UsageError) else _FAILED) from None
        except MemoryError:
            complain("out of memory; try fewer threads or jobs")
            raise typer.Exit(_FAILED) from None
        except KeyboardInterrupt:
            complain("interrupted; no unfinished file was kept")
            os._exit(_INTERRUPTED)  # The files are tidied by now, and a worker's kernel may have seconds left to run.

    return run


for _command in (
    archives.pack,
    archives.unpack,
    archives.info,
    archives.verify,
    migration.migrate,
    comparing.compare,
    plotting.plot,
):
    app.command()(_ending_cleanly(_command))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    app()

"""The commands, as Typer knows them."""

from typing import Annotated

import typer

import semgz
from semgz_cli import archives, comparing, migration, plotting
from semgz_cli.terminal import ending_cleanly, say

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


for _command in (
    archives.pack,
    archives.unpack,
    archives.info,
    archives.verify,
    migration.migrate,
    comparing.compare,
    plotting.plot,
):
    app.command()(ending_cleanly(_command))

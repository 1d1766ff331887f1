"""`edit`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument

import semgz
from semgz_cli import options
from semgz_cli.options import flag, option
from semgz_cli.terminal import counted, progress_bar, say, say_json, warn

_CORRECTING, _SHARING = "Correcting (each may be repeated)", "Sharing"


def edit(
    archive: Annotated[Path, Argument(metavar="ARCHIVE", readable=False)],
    output: Annotated[
        str | None, option("--output -o", "ARCHIVE", "By default, the archive itself.", options.OUTPUT)
    ] = None,
    name: Annotated[list[str] | None, option("--name", "OLD=NEW", "A channel's new name.", _CORRECTING)] = None,
    unit: Annotated[
        list[str] | None,
        option("--unit", "[CHANNEL=]UNIT", "Of the EMG, or of one channel. No value is rescaled.", _CORRECTING),
    ] = None,
    rate: Annotated[
        list[str] | None, option("--rate", "[CHANNEL=]HZ", "Of all channels, or of one.", _CORRECTING)
    ] = None,
    member: options.Members = None,
    anonymise: Annotated[
        bool, flag("--anonymise", "Keep only the samples, their labels and the annotations.", _SHARING)
    ] = False,
    drop_annotations: Annotated[bool, flag("--drop-annotations", "Leave the annotations out too.", _SHARING)] = False,
    force: Annotated[
        bool, flag("--force -f", "Replace an output that exists, or anonymise in place.", options.OUTPUT)
    ] = False,
    json: options.Json = False,
) -> None:
    """Correct names, units and rates without recoding a sample, or make a copy without the person."""
    with progress_bar(archive.name) as progress, _naming_our_flag():
        report = semgz.edit(
            archive,
            output,
            names=name,
            units=unit,
            rates=rate,
            member=member or None,
            anonymise=anonymise,
            drop_annotations=drop_annotations,
            force=force,
            progress=progress,
        )
    for warning in report.warnings:
        warn(warning)
    if not anonymise:
        say_json(report) if json else say(f"{report.archive}: corrected; its samples and its source are as they were")
        return
    with semgz.open(report.archive) as shared:
        texts = Counter(note.text for note in shared.annotations)
    if json:
        say_json({**vars(report), "annotation_texts": list(texts)})
    else:
        _say_what_was_kept(report, texts)


@contextmanager
def _naming_our_flag() -> Iterator[None]:
    """Spell `names=` as --name in usage errors. Elsewhere it is --names."""
    try:
        yield
    except semgz.UsageError as error:
        raise semgz.UsageError(str(error).replace("`names=`", "--name")) from None


def _say_what_was_kept(report: semgz.Info, texts: Counter[str]) -> None:
    say(f"{report.archive}: anonymised; its source's header, file names, checksums and dates are gone")
    say("Only you can judge the text that it keeps, and its own file name:")
    for channel in report.channels:
        unit = f" ({channel.unit})" if channel.unit else ""
        say(f"  channel: {channel.name}{unit}{', counting from 0' * (channel.kind == 'time')}")
    for text, count in texts.items():
        say(f"  annotation: {text}" + f" ({counted(count, 'time')})" * (count > 1))
    say(f"To change that, run this again with --name OLD=NEW{' or --drop-annotations' * bool(texts)}.")

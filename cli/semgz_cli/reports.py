"""Archives and verdicts, in words and tables."""

from __future__ import annotations

from pathlib import Path

import semgz
from semgz_cli.flags import with_flags
from semgz_cli.terminal import counted, figure, say, say_json, say_table, size

_FIDELITY = {
    "bytes": "restores byte for byte",
    "content": "restores with the same content (every variable, attribute, type and shape), not the same bytes",
    "samples": "holds its samples exactly",
    "bounded": "is lossy: it restores exactly but for the samples of the lossy channels",
}
_TARGETS = {
    "local_prd": "a PRD of at most {:g}% in the EMG band, in every second",
    "prd": "a PRD of at most {:g}%",
    "cf": "a CF of {:g}%",
    "max_error": "an error of at most {:g}",
}


def packed(report: semgz.Info) -> None:
    ratio = (report.source_bytes or 0) / report.archive_bytes
    change = f"{ratio:.1f} times smaller" if ratio >= 1.05 else "no smaller"
    sizes = f"{size(report.source_bytes or 0)} -> {size(report.archive_bytes)}"
    say(f"{report.archive}: {sizes}, {change}; {_FIDELITY[report.fidelity]}")
    if report.lossy_channels:
        say(f"  lossy (worst PRD {report.worst_prd:.3g}%, CF {report.cf:.1f}%): {', '.join(report.lossy_channels)}")
        if exact := [channel.name for channel in report.channels if not channel.lossy]:
            say(f"  exact: {', '.join(exact)}")
    if report.residual_bytes:
        say(f"  residual layer: {size(report.residual_bytes)}, where the codec alone could not meet the bound")


def show_info(archive: str | Path, side_info: bool, json: bool) -> None:
    found = semgz.info(archive, side_info=side_info)
    if json:
        say_json(found)
        return
    rate = f", {found.bits_per_sample:.3g} bits a sample, CF {found.cf:.1f}%" if found.bits_per_sample else ""
    files = ", ".join(file["name"] for file in found.source_files)
    lines = {
        "archive": f"{found.archive} (format {found.format_version}, written by {found.writer})",
        "size": f"{found.archive_bytes:,} bytes{rate}",
        "source": files and f"{files} ({found.source_format}, {found.source_bytes:,} bytes)",
        "fidelity": _FIDELITY[found.fidelity],
        "asked for": ", ".join(_TARGETS[name].format(value) for name, value in found.target.items()),
        "codec": ", ".join(found.codecs),
        "layout": ", ".join(found.layouts),
        "residual": found.residual_bytes and f"{found.residual_bytes:,} bytes",
    }
    for label, text in lines.items():
        if text:
            say(f"{label:10}{text}")
    say()
    columns = 11 if found.lossy_channels else 8
    heads = [
        "#",
        "channel",
        "unit",
        "kind",
        "type",
        "rate (Hz)",
        "samples",
        "seconds",
        "codec",
        "PRD (%)",
        "largest error",
    ]
    rows = (
        [i, c.name, c.unit, c.kind, c.dtype, figure(c.rate, ".10g") or "unknown", c.n_samples]
        + [c.rate and f"{c.n_samples / c.rate:.3f}", c.codec]
        + ([figure(c.prd), figure(c.max_error)] if c.lossy else ["exact", "exact"])
        for i, c in enumerate(found.channels)
    )
    say_table(heads[:columns], (row[:columns] for row in rows), text_columns=5)
    if side_info:
        _side_info(found)


def _side_info(found: semgz.Info) -> None:
    say()
    if not found.side_info:
        say("no side information: only the published coders have any")
    for fields in found.side_info:
        names = ", ".join(fields["channels"])
        say(f"chunk {fields['chunk']}: {names}, {fields['sample_count']} samples from sample {fields['start']}")
        for name, value in fields.items():
            label = name.replace("_", " ").replace("dc ", "DC ")
            if isinstance(value, list) and value and isinstance(value[0], list):
                for number, row in enumerate(value):
                    say(f"  {label} {number}: {' '.join(map(str, row))}")
            elif name not in ("chunk", "channels", "start", "sample_count"):
                say(f"  {label}: {' '.join(map(str, value)) if isinstance(value, list) else value}")


def verified(verdict: semgz.Verdict, against: Path | None) -> None:
    if any(measures.max_error for measures in verdict.measures):
        heads = ["channel", "PRD", "PRD with mean", "SNR (dB)", "largest error"]
        heads += ["envelope", "mean freq.", "median freq.", "variance", "skewness"]
        rows = (
            [m.name, *map(figure, (m.prd, m.prd_with_mean, m.snr_db, m.max_error))]
            + [
                figure(change, ".3f")
                for change in (m.envelope_change, m.mean_frequency_change, m.median_frequency_change)
            ]
            + [figure(change, ".3f") for change in (m.variance_change, m.skewness_change)]
            for m in verdict.measures
        )
        say_table(heads, rows)
        say("PRDs, and the changes from envelope to skewness, are in percent.")
    for issue in verdict.issues:
        say(f"{with_flags(issue.message)} [{issue.code}]")
    files = f" ({counted(verdict.files, 'file')})" if Path(verdict.path).is_dir() else ""
    if verdict.ok:
        exact = not any(measures.max_error for measures in verdict.measures)
        match = f", and {'matches' if exact else 'is within its bounds of'} {against}" if against else ""
        say(f"{verdict.path}: ok{files}{match}")
    elif len(verdict.issues) > 1 or files:
        say(f"{verdict.path}: failed{files}, with {counted(len(verdict.issues), 'issue')}")

"""Options that several commands share."""

from typing import Annotated, Any

from typer import Option

_SOURCE, _LOSS = "Reading the source", "Loss (there is none unless you ask)"


def _option(name: str, metavar: str, text: str, panel: str | None = None) -> Any:
    return Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


Rate = Annotated[
    float | None, _option("--rate", "HZ", "The sampling rate, where the file gives none or a wrong one.", _SOURCE)
]
Bits = Annotated[int | None, _option("--bits", "N", "The converter's resolution, which CF counts against.", _SOURCE)]
Separator = Annotated[
    str | None,
    _option("--separator", "TEXT", "What separates a text file's cells: a character, tab or space.", _SOURCE),
]
Decimal = Annotated[
    str | None, _option("--decimal", "MARK", "A text file's decimal mark: a point or a comma.", _SOURCE)
]
Encoding = Annotated[str | None, _option("--encoding", "NAME", "A text file's encoding, such as cp1252.", _SOURCE)]

Prd = Annotated[float | None, _option("--prd", "PERCENT", "The largest PRD on any channel.", _LOSS)]
Cf = Annotated[float | None, _option("--cf", "PERCENT", "The compression factor of the whole archive.", _LOSS)]
MaxError = Annotated[
    float | None, _option("--max-error", "VALUE", "The largest error on any sample, in its channel's unit.", _LOSS)
]
CodecName = Annotated[
    str | None,
    _option(
        "--codec",
        "NAME",
        "predictive, transform, dla, dsr, dea, rht, wdal, jpeg2000, h264, hevc, mmp1d or mmp2d.",
        _LOSS,
    ),
]
Layout = Annotated[
    str | None,
    _option("--layout", "NAME", "For an image codec: square, fixed, pds, eds, reds, sbs, burst or auto.", _LOSS),
]
Exact = Annotated[list[str] | None, _option("--exact", "CHANNEL", "A channel to keep exact. May be repeated.", _LOSS)]

Lossy = Annotated[
    list[str] | None,
    _option("--lossy", "CHANNEL", "A channel that may lose precision, though semgz would keep it exact.", _LOSS),
]

Channels = Annotated[list[str] | None, _option("--channels", "A,B", "Only these, by name or by index from 0.")]
Start = Annotated[float | None, _option("--start", "S", "Only from this second.")]
Stop = Annotated[float | None, _option("--stop", "S", "Only up to this second.")]

Threads = Annotated[int | None, _option("--threads", "N", "By default, one for each core, up to 8.")]
Force = Annotated[bool, Option("--force", "-f", help="Replace an output that exists.")]
Json = Annotated[bool, Option("--json", help="Print JSON, one line for each result.")]

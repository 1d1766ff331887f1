"""The registry of codecs. A codec's module is imported only when a block needs it."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import cast

from semgz.codecs.contract import Codec

LAYOUTS = ("square", "fixed", "pds", "eds", "reds", "sbs", "burst", "auto")


@dataclass(frozen=True)
class CodecEntry:
    location: str
    """`module:attribute`, below this package."""
    max_channels: int = 1
    max_samples: int = 1 << 16
    """Of each channel, in the blocks that it is given."""
    max_values: int = 1 << 22
    """Channels x samples."""
    lossless: bool = False
    takes_layout: bool = False
    most_rounds: int = 14
    """How often rate control may encode a block to land nearer its target."""
    slow: bool = False
    """`compare` runs it only when it is named: it is slow, or at a CF only repeats another."""
    published: bool = True
    """It renders a paper's scheme, so its aims are never limited to end invented activity."""

    def load(self) -> Codec:
        module, attribute = self.location.split(":")
        return cast(Codec, getattr(importlib.import_module(f"{__name__}.{module}"), attribute))


CODECS = {
    "predictive": CodecEntry(
        "predictive:PREDICTIVE", max_channels=128, max_values=1 << 21, lossless=True, published=False
    ),
    "transform": CodecEntry("transform:TRANSFORM", max_channels=128, published=False),
    "shaped": CodecEntry("shaped:SHAPED", max_channels=128, max_values=1 << 21, slow=True, published=False),
    "dla": CodecEntry("published.wavelet:DLA", max_samples=1 << 20),
    "dsr": CodecEntry("published.wavelet:DSR", max_samples=1 << 20),
    "dea": CodecEntry("published.wavelet:DEA", max_samples=1 << 20),
    "rht": CodecEntry("published.wavelet:RHT", max_samples=1 << 20),
    "wdal": CodecEntry("published.wavelet:WDAL", max_samples=1 << 20),
    "jpeg2000": CodecEntry("published.image:JPEG2000", max_samples=1 << 19, takes_layout=True),
    "h264": CodecEntry("published.image:H264", max_samples=1 << 19, takes_layout=True),
    "hevc": CodecEntry("published.image:HEVC", max_samples=1 << 19, takes_layout=True),
    "mmp1d": CodecEntry("published.mmp:MMP1D", max_samples=1 << 18, most_rounds=7, slow=True),
    "mmp2d": CodecEntry("published.mmp:MMP2D", max_samples=1 << 18, takes_layout=True, most_rounds=7, slow=True),
}

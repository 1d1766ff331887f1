"""Tells wrappers apart by their first bytes. It imports no parser, so other files load none."""

from __future__ import annotations

import re
from pathlib import Path

GZIP_SIGNATURE = b"\x1f\x8b\x08"
BZIP2_SIGNATURE = re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)")
XZ_SIGNATURE = b"\xfd7zXZ\0"

_SUFFIXES = (".gz", ".tgz", ".bz2", ".xz", ".zip", ".tar")


def recognise(path: Path, head: bytes, *, bare_samples: bool = False) -> str | None:
    """Return the `module:attribute` that opens a wrapper. Ask last, since some formats are zips or tars of their own.

    `bare_samples` says that the user gave a sample type. Those may start with any bytes, so the name must agree.
    """
    if bare_samples and path.suffix.lower() not in _SUFFIXES:
        return None
    if head.startswith(GZIP_SIGNATURE):
        return "streams:open_gzip"
    if BZIP2_SIGNATURE.match(head):
        return "streams:open_bzip2"
    if head.startswith(XZ_SIGNATURE):
        return "streams:open_xz"
    if head[:4] in (b"PK\3\4", b"PK\5\6"):
        return "zips:open_zip"
    if head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257]:
        return "tars:open_tar"
    return None

"""`python -m spec.reference ARCHIVE` prints each channel's name and the SHA-256 of its raw little-endian values."""

import argparse
import hashlib
import sys
from pathlib import Path

from . import Archive, Refused, members


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m spec.reference", description=__doc__)
    parser.add_argument("archive", type=Path)
    path = parser.parse_args(arguments).archive
    try:
        archive = Archive(path)
        found = {f"{name}\t": member for name, member in members(archive).items()}
        recordings = [(name, each.channels, each.raw()) for name, each in found.items()] or [
            ("", archive.channels, archive.raw())
        ]
    except Refused as refusal:
        sys.exit(f"{path}: {refusal}")
    for member, channels, values in recordings:
        for channel, raw in zip(channels, values, strict=True):
            little = raw.astype(raw.dtype.newbyteorder("<"))
            print(f"{member}{channel.name}\t{hashlib.sha256(little.tobytes()).hexdigest()}")


if __name__ == "__main__":
    main()

"""NPY: one array of samples x channels."""

from __future__ import annotations

from typing import BinaryIO

import numpy as np

from semgz.formats.export.matrices import common_type, matrices, require_one_rate
from semgz.formats.export.notes import Notes, has_own_names, timing
from semgz.model.excerpt import Excerpt


def write_npy(excerpt: Excerpt, file: BinaryIO, notes: Notes) -> None:
    channels = excerpt.channels
    require_one_rate(channels, "an NPY file")
    lengths, dtype = {channel.n_samples for channel in channels}, common_type(channels)
    if len(lengths) > 1 and dtype.kind != "f":
        dtype = np.dtype("<f8")
    header = {"descr": dtype.str, "fortran_order": False, "shape": (max(lengths), len(channels))}
    np.lib.format.write_array_header_1_0(file, header)
    for _, rows in matrices(excerpt, range(len(channels)), dtype, notes, padding=np.nan if len(lengths) > 1 else 0):
        file.write(rows.tobytes())
    notes.dropped(
        names=has_own_names(channels),
        units=any(channel.unit for channel in channels),
        rate=channels[0].rate,
        annotations=excerpt.details.annotations,
        **timing(excerpt.details),
    )

"""What disks and copies do to a file, and archives to do it to."""

import errno
import io

import numpy as np

from tests.archives import write

SECTOR = 4096


def noise(rows, columns=1):
    """Samples that pack to about two bytes each."""
    return np.random.default_rng(rows).integers(-20_000, 20_000, (rows, columns), np.int16)


def packed(folder, samples, **options):
    write(folder / "good.semgz", samples, **options)
    return (folder / "good.semgz").read_bytes()


def overwritten(data, *starts, size=SECTOR, fill=0):
    data = bytearray(data)
    for start in starts:
        data[start : start + size] = bytes([fill]) * len(data[start : start + size])
    return bytes(data)


def flipped(data, *bits):
    data = bytearray(data)
    for bit in bits:
        data[bit // 8] ^= 1 << bit % 8
    return bytes(data)


class BadDisk(io.BytesIO):
    """A file that fails to read wherever a read touches one of some sectors."""

    def __init__(self, data, *sectors):
        super().__init__(data)
        self._starts = [sector * SECTOR for sector in sectors]

    def read(self, size=-1):
        if any(self.tell() < start + SECTOR and start < self.tell() + size for start in self._starts):
            raise OSError(errno.EIO, "Input/output error")
        return super().read(size)

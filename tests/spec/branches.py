"""Which branches of the spec the reference decoder takes for an archive."""

import numpy as np
import pytest

from spec.reference import Archive, codec_predictive, codec_transform, container, entropy, grid

BRANCHES = {
    "container": [
        *container.DTYPES,
        *("several tracks", "several chunks in a track", "residual"),
        *("gain and offset", "missing", "annotations", "skeleton"),
    ],
    "grid": [
        *(f"grid mode {mode}" for mode in range(5)),
        *(f"lattice {kind}" for kind in ("integers", "decimals", 2, 4, 8, "narrower than its type")),
        *("one decimal range", "several decimal ranges", "decimals snapped"),
        *("no corrections", "corrections in mode 1", "corrections in mode 2"),
        *("remainders whole", "remainders in parts", "remainder repeated"),
        *("few patch values", "many patch values", "run of patches"),
    ],
    "predictive": [
        *(f"predictive mode {mode}" for mode in range(6)),
        *(f"repeating in {size} bytes" for size in (1, 2, 4)),
        *("no reference", "one reference", "several references", "one class", "several classes", "hints"),
        *("predictive sheds", "predictive escapes"),
    ],
    "transform": [
        *("small frames", "middling frames", "large frames", "slowest rate", "zero width", "part width"),
        *("several bands", "several axes", "transform sheds", "transform escapes"),
    ],
}


def spy(patch, reached, owner, name, describe):
    """Adds to `reached` whatever `describe(result, *arguments)` yields, on each call of `owner.name`."""
    original = getattr(owner, name)

    def call(*arguments):
        result = original(*arguments)
        reached.update(describe(result, *arguments))
        return result

    patch.setattr(owner, name, call)


def in_grid(_, found, codes):
    lattice = found.lattice
    yield f"grid mode {found.mode}"
    yield f"lattice {lattice.w if isinstance(lattice, grid.Floats) else type(lattice).__name__.lower()}"
    if isinstance(lattice, grid.Floats) and lattice.w < found.dtype.itemsize:
        yield "lattice narrower than its type"
    if isinstance(lattice, grid.Decimals):
        yield "one decimal range" if len(lattice.k) == 1 else "several decimal ranges"
        if found.mode != grid.DIRECT:
            yield "decimals snapped"
    if found.mode in (grid.CORRECTED, grid.TABLE):
        yield f"corrections in mode {found.mode}" if any(found.corrections) else "no corrections"
    if found.mode == grid.SPLIT:
        size = max(found.snapped(c + 1) - found.snapped(c) for c in codes[:20])
        yield "remainders in parts" if size > 2**24 else "remainders whole"
        ordinals = found.ordinals(codes)
        if size > 2**24 and any(np.diff(np.array(ordinals, object)) == 0):
            yield "remainder repeated"
    if found.runs:
        yield "few patch values" if len(found.patches) < 4 else "many patch values"
    if any(extra for _, extra, _ in found.runs):
        yield "run of patches"


def in_block(rows, data, C, n):
    for row in rows:
        yield f"predictive mode {row.mode}"
        if row.mode == codec_predictive.REPEATING:
            yield f"repeating in {len(entropy.unsqueeze(row.stream)) // n} bytes"
        if row.predictor:
            yield ("no reference", "one reference", "several references")[min(row.predictor.R, 2)]
            yield "one class" if len(set(row.predictor.classes)) == 1 else "several classes"
            if row.predictor.mix[3]:
                yield "hints"


def in_transform(header, data, C, n):
    yield "small frames" if header.frame < 6 else "middling frames" if header.frame < 8 else "large frames"
    if header.T > 128:
        yield "slowest rate"
    if 0 in header.width:
        yield "zero width"
    if any(0 < width < header.N for width in header.width):
        yield "part width"
    if sum(bool(band.v and band.bins) for band in header.bands) > 1:
        yield "several bands"
    if any(len(band.v) > 1 and band.bins for band in header.bands):
        yield "several axes"


def in_container(archive):
    tracks = [chunk.track for chunk in archive.chunks]
    yield from (channel.dtype for channel in archive.channels)
    facts = {
        "several tracks": len(set(tracks)) > 1,
        "several chunks in a track": len(tracks) > len(set(tracks)),
        "residual": any(chunk.residual_size for chunk in archive.chunks),
        "gain and offset": any(channel.gain != 1 and channel.offset for channel in archive.channels),
        "missing": "missing" in archive.manifest,
        "annotations": archive.annotations,
        "skeleton": "skeleton" in archive.manifest,
    }
    yield from (fact for fact, holds in facts.items() if holds)


def decode(path):
    """The archive, its raw values, and the branches of the spec that decoding it reached."""
    archive = Archive(path)
    reached = set(in_container(archive))
    escapes, raw_reads = [], []

    def in_codec(codec):
        def describe(*_):
            if escapes:
                yield f"{codec} escapes"
            # An escape reads raw bits twice. Any other reading is of shed bits.
            if np.count_nonzero(raw_reads) > 2 * len(escapes):
                yield f"{codec} sheds"
            escapes.clear()
            raw_reads.clear()

        return describe

    with pytest.MonkeyPatch.context() as patch:
        spy(patch, reached, grid.Grid, "values", in_grid)
        spy(patch, reached, codec_predictive, "parse", in_block)
        spy(patch, reached, codec_transform, "Header", in_transform)
        spy(patch, reached, entropy.Rans, "escape", lambda value, stream: escapes.append(value) or ())
        spy(patch, reached, entropy.Rans, "bits", lambda value, stream, k: raw_reads.append(k) or ())
        spy(patch, reached, codec_predictive, "predicted", in_codec("predictive"))
        spy(patch, reached, codec_transform.Components, "decode", in_codec("transform"))
        return archive, archive.raw(), reached

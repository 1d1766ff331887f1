"""The decoder in `spec/reference`, which knows only the spec's pages, against the package."""

import hashlib
import json
import shutil
import subprocess
import sys
import zlib
from functools import cache
from pathlib import Path

import edfio
import h5py
import numpy as np
import pytest

import semgz
from spec.reference import Archive, Refused, codec_predictive, codec_transform, container, entropy, grid
from spec.reference.__main__ import main
from tests.signals import counts, emg

ROOT = Path(__file__).parents[2]
RATE = 2000


def array(x, **options):
    return lambda path: semgz.write(path, semgz.Recording.from_array(x, RATE), force=True, **options)


def of_type(dtype):
    """A signal, and the same one with the type's extremes in it."""
    dtype = np.dtype(dtype)
    x = emg(150, 2, amplitude=200)
    if dtype.kind == "b":
        return x > 0
    x = (x if dtype.kind == "f" else np.rint(abs(x) if dtype.kind == "u" else x)).astype(dtype)
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    x[[20, 90], 1] = limits.min, limits.max
    return x


def printed(x, form):
    return np.char.mod(form, x).astype(float)


def replaced(x, places, values):
    x = x.copy()
    x[places, 0] = values
    return x


def scaled(samples=1500):
    return counts(samples, amplitude=60) * 0.0123456789


def uneven_converter():
    codes = counts(3000, amplitude=8, period=0)
    levels = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 200))
    return levels[codes + 100]


def drifting_converter():
    drift = 300 * np.sin(np.arange(3000) / 400)[:, None]
    return np.rint(counts(3000, amplitude=10) * 60.3 + drift).astype(np.int16)


def changing_spectrum():
    x = counts(4096, period=0)
    noise = np.random.default_rng(0).integers(-300, 300, x.shape, np.int16)
    return np.where(np.arange(4096)[:, None] // 512 % 2, x, noise)


def tones(samples):
    return 1000 * np.sin(np.arange(samples)[:, None] * [0.31, 0.73]) + emg(samples, 2, amplitude=1)


def three_sources():
    mixing = np.random.default_rng(0).standard_normal((3, 6))
    return emg(1500, 3) @ mixing + emg(1500, 6, amplitude=2, seed=3)


def long_and_mostly_flat():
    x = np.zeros((66000, 2), np.int16)
    x[-300:] = counts(300, 2)
    return x


def packed(source, path):
    semgz.pack(source)
    source.with_name(source.name + ".semgz").rename(path)


def csv(path):
    rows = [f"{t / RATE:.4f},{a:.3f},{b:.5g},{t // 100}" for t, (a, b) in enumerate(emg(400, 2))]
    source = path.with_suffix(".csv")
    source.write_text("\n".join(["Time (s),Biceps (µV),Triceps (µV),Trigger", *rows, ""]), encoding="utf-8")
    packed(source, path)


def edf(path):
    signals = [
        edfio.EdfSignal(emg(rate, seed=i)[:, 0], rate, label=f"EMG {i}", physical_range=(-2000, 3000))
        for i, rate in enumerate([500, 100, 500])
    ]
    notes = [edfio.EdfAnnotation(0.25, None, "go"), edfio.EdfAnnotation(0.5, 0.125, "détente")]
    edfio.Edf(signals, annotations=notes).write(path.with_suffix(".edf"))
    packed(path.with_suffix(".edf"), path)


def wfdb(path):
    path.with_suffix(".dat").write_bytes(replaced(counts(300), slice(40, 50), -32768).astype("<i2").tobytes())
    path.with_suffix(".hea").write_text(f"{path.stem} 1 {RATE} 300\n{path.stem}.dat 16 200(7)/mV\n")
    packed(path.with_suffix(".hea"), path)


CASES = {
    **{f"type_{i}_{np.dtype(name).name}": array(of_type(name)) for i, name in enumerate(container.DTYPES)},
    "one_sample": array(counts(1, 2)),
    "single_in_double": array(emg(300).astype("f4").astype("f8")),
    "half_in_single": array(emg(300).astype("f2").astype("f4")),
    "fixed_decimals": array(printed(emg(500), "%.2f")),
    "significant_digits": array(printed(emg(500, amplitude=1), "%.4g")),
    "scaled": array(scaled()),
    "scaled_and_printed": array(printed(scaled(), "%.6f")),
    "scaled_in_singles": array((counts(1500, amplitude=60).astype("f4") + np.float32(0.3)) * np.float32(0.0123)),
    "uneven_converter": array(uneven_converter()),
    "held_doubles": array(np.repeat(emg(300), 2, axis=0)),
    "few_patches": array(replaced(scaled(), [5, 6, 7, 300], [np.nan, np.nan, np.nan, np.inf])),
    "many_patches": array(replaced(scaled(), np.arange(6) * 99, [np.nan, np.inf, -np.inf, 1e300, -1e200, 1e100])),
    "constant": array(np.full((100, 1), -7, np.int16)),
    "ramps": array(np.arange(3000)[:, None] % 37 * [1, 1000, 100000] + np.arange(3000)[:, None] % 2),
    "held": array(np.repeat(counts(1000), np.random.default_rng(0).integers(2, 4, 1000), axis=0)),
    "drifting_converter": array(drifting_converter()),
    "interpolated": array(np.rint(np.interp(np.arange(1, 900) / 3, np.arange(300), counts(300)[:, 0])).astype("i2")),
    "coupled": array(counts(1500, 5, coupling=3)),
    "changing_spectrum": array(changing_spectrum()),
    "spikes": array(replaced(counts(1000, amplitude=20), [300, 700], [30000, -30000])),
    "long": array(long_and_mostly_flat()),
    "wide": array(counts(20, 130)),
    "lossy_predictive": array(counts(600, 2), max_error=4, codec="predictive"),
    "lossy_with_gaps": array(replaced(emg(600, 2), slice(100, 130), np.nan), prd=5, codec="transform"),
    "lossy_decimals": array(printed(emg(600), "%.2f"), prd=5, codec="transform"),
    "lossy_coupled": array(three_sources(), prd=5, codec="transform"),
    "lossy_copies": array(np.repeat(counts(1500), 3, axis=1), prd=10, codec="transform"),
    "lossy_bursts": array(emg(4500, period=100), prd=10, codec="transform"),
    "lossy_tones": array(tones(6000), prd=1, codec="transform"),
    "lossy_short": array(emg(40), prd=5, codec="transform"),
    "lossy_spike": array(replaced(emg(2000, amplitude=1), [1200], 5000), prd=0.1, codec="transform"),
    "lossy_fine": array(emg(800, 2), prd=0.001, codec="transform"),
    "lossy_by_size": array(counts(6000, 2), cf=75, codec="transform"),
    "bounded": array(counts(1500, 2), max_error=1, codec="transform"),
    "residual": array(tones(3000), max_error=2, codec="transform"),
    "csv": csv,
    "edf": edf,
    "wfdb": wfdb,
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


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archives")

    @cache
    def written(name):
        path = folder / f"{name}.semgz"
        CASES[name](path)
        return path, *decode(path)

    return written


def assert_agrees(path, archive, raw):
    with semgz.open(path) as package:
        assert archive.annotations == [(note.onset, note.duration, note.text) for note in package.annotations]
        for i, (ours, theirs) in enumerate(zip(archive.channels, package.channels, strict=True)):
            rate = None if np.isnan(ours.rate) else ours.rate
            assert (ours.name, ours.unit or None, rate) == (theirs.name, theirs.unit, theirs.rate)
            expected = package.read([i], raw=True)[:, 0]
            assert raw[i].dtype == theirs.dtype
            assert raw[i].astype(expected.dtype).tobytes() == expected.tobytes(), ours.name
            np.testing.assert_array_equal(ours.physical(raw[i]), package.read([i])[:, 0].astype(float))


@pytest.mark.parametrize("name", CASES)
def test_it_agrees_with_the_package(case, name):
    path, archive, raw, _ = case(name)
    assert_agrees(path, archive, raw)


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


def test_the_archives_reach_every_branch(case):
    reached = set().union(*(case(name)[3] for name in CASES))
    assert [(page, branch) for page in BRANCHES for branch in BRANCHES[page] if branch not in reached] == []


def native_fixtures():
    for path in sorted((ROOT / "fixtures").rglob("*.semgz")):
        name = path.relative_to(ROOT / "fixtures")
        if "faulty" not in name.parts:
            with h5py.File(path) as file:
                if set(file["chunks"][()]["codec"]) <= {b"predictive", b"transform"}:
                    yield name.as_posix()


@pytest.mark.parametrize("name", list(native_fixtures()))
def test_it_agrees_on_the_fixtures(name):
    path = ROOT / "fixtures" / name
    archive = Archive(path)
    assert_agrees(path, archive, archive.raw())


def test_the_command_prints_hashes_without_the_package(tmp_path):
    x, path = counts(100, 2), tmp_path / "a.semgz"
    array(x.astype(">i2"))(path)
    alone = "import runpy, sys; sys.modules['semgz'] = None; runpy.run_module('spec.reference', run_name='__main__')"
    result = subprocess.run([sys.executable, "-c", alone, path], cwd=ROOT, capture_output=True, text=True, check=True)
    hashes = [hashlib.sha256(column.astype("<i2").tobytes()).hexdigest() for column in x.T]
    assert result.stdout.splitlines() == [f"ch1\t{hashes[0]}", f"ch2\t{hashes[1]}"]


# Damage


@pytest.fixture
def copy(case, tmp_path):
    return lambda name: Path(shutil.copy(case(name)[0], tmp_path))


def refusal(path):
    with pytest.raises(Refused) as caught:
        Archive(path).raw()
    return caught.value.code


@pytest.mark.parametrize("name", ["manifest", "channels", "chunks", "skeleton", "bitstreams"])
@pytest.mark.parametrize("end", [0, 1])
def test_a_changed_byte_fails_a_checksum(copy, name, end):
    path = copy("edf")
    with h5py.File(path) as file:
        place = file[name].id.get_offset() + end * (file[name].id.get_storage_size() - 1)
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data)
    assert refusal(path) == "checksum"


def test_a_file_that_is_not_a_whole_archive_is_refused(copy):
    path = copy("scaled")
    path.write_bytes(path.read_bytes()[:-1])
    assert refusal(path) == "truncated"
    path.write_text("1,2,3\n")
    assert refusal(path) == "not-an-archive"
    path.unlink()
    assert refusal(path) == "unreadable"
    with pytest.raises(SystemExit, match="unreadable"):
        main([str(path)])


def test_only_the_major_version_matters(copy):
    path = copy("scaled")
    with h5py.File(path, "r+") as file:
        file.attrs.modify("format_version", [1, 9])
        file["later"] = [1, 2, 3]
    assert Archive(path).raw()[0].tobytes() == scaled().tobytes()
    with h5py.File(path, "r+") as file:
        file.attrs.modify("format_version", [2, 0])
    assert refusal(path) == "unsupported-version"


def test_a_missing_or_linked_dataset_is_refused(copy):
    path = copy("scaled")
    with h5py.File(path, "r+") as file:
        file.move("bitstreams", "elsewhere")
    assert refusal(path) == "malformed"
    with h5py.File(path, "r+") as file:
        file["bitstreams"] = h5py.SoftLink("/elsewhere")
    assert refusal(path) == "unsafe"


def rewrite(path, change, **members):
    """Changes the grids and bitstream of an archive's one chunk, and makes the checksums good again."""
    grids, bitstream = change(*Archive(path).chunks[0].sections()[:2])
    with h5py.File(path, "r+") as file:
        chunks, manifest = file["chunks"][()], json.loads(file["manifest"][()])
        members |= {"grid_size": len(grids), "bitstream_size": len(bitstream), "crc32": zlib.crc32(grids + bitstream)}
        for name, value in members.items():
            chunks[name] = value
        manifest["crc32"]["chunks"] = f"{zlib.crc32(chunks.tobytes()):08x}"
        text = json.dumps(manifest).encode()
        del file["manifest"], file["bitstreams"]
        file["chunks"][...] = chunks
        file["manifest"] = np.bytes_(text)
        file["bitstreams"] = np.frombuffer(grids + bitstream, np.uint8)
        file.attrs.modify("manifest_crc32", zlib.crc32(text))


FAULTS = {
    "unknown grid mode": lambda grids, bitstream: (b"\5" + grids[1:], bitstream),
    "grids do not fill their section": lambda grids, bitstream: (grids + b"\0", bitstream),
    "bitstream cut short": lambda grids, bitstream: (grids, bitstream[:-1]),
    "rANS words lost": lambda grids, bitstream: (grids, bitstream[:-12] + bytes(12)),
}


@pytest.mark.parametrize("name", ["scaled", "lossy_bursts"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_rule_is_malformed(copy, name, fault):
    path = copy(name)
    rewrite(path, FAULTS[fault])
    assert refusal(path) == "malformed"


def test_an_unknown_codec_is_refused_when_it_is_needed(copy):
    path = copy("scaled")
    rewrite(path, lambda *sections: sections, codec=b"later")
    assert Archive(path).channels
    assert refusal(path) == "unknown-codec"


def uvarint(u):
    return bytes([u]) if u < 128 else bytes([u & 127 | 128]) + uvarint(u >> 7)


def constant_grid(lattice, ordinal):
    """A direct grid whose `first` is `ordinal`, over a block whose codes are all 0."""
    return lambda *_: (b"\0" + lattice + uvarint(max(2 * ordinal, -2 * ordinal - 1)) + b"\0", bytes(5))


CORNERS = {
    "bytes after a block": ("scaled", lambda grids, bitstream: (grids, bitstream + b"\7")),
    "bytes after the components": ("lossy_short", lambda grids, bitstream: (grids, bitstream + b"\7")),
    "a value left in a list": ("lossy_short", lambda grids, bits: (grids, bytes([bits[0], bits[1] + 1]) + bits[2:])),
    "a decimal that wraps": ("scaled", constant_grid(bytes([1, 2, 0, 0, 26]), 2**63 - 1)),
    "a negative decimal that wraps": ("scaled", constant_grid(bytes([1, 2, 0, 0, 26]), -(2**63))),
}


@pytest.mark.parametrize("corner", CORNERS)
def test_it_agrees_on_what_no_writer_makes(copy, corner):
    name, change = CORNERS[corner]
    path = copy(name)
    rewrite(path, change)
    archive = Archive(path)
    assert_agrees(path, archive, archive.raw())

import shutil
import subprocess

import h5py
import numpy as np
import pytest

import semgz
from tests.archives import flip, read, rename_codec, tampering, write, write_table
from tests.signals import counts


@pytest.fixture
def archive(tmp_path):
    semgz.pack(write_table(tmp_path / "trial.csv"), tmp_path / "a.semgz")
    return tmp_path / "a.semgz"


def refusal(path):
    with pytest.raises(semgz.ArchiveError) as caught:
        semgz.unpack(path, path.with_name("back.csv"))
    assert path.name in str(caught.value)
    assert semgz.verify(path).issues[0].code == caught.value.code
    assert not path.with_name("back.csv").exists()
    return caught.value


@pytest.mark.parametrize("channels", [1, 8, 1024])
def test_the_fixed_cost_is_within_its_budget(tmp_path, channels):
    assert write(tmp_path / "a.semgz", np.zeros((0, channels))).archive_bytes <= 3584 + 64 * channels


def test_datasets_are_plain_and_carry_no_time(archive):
    with h5py.File(archive) as root:
        for dataset in root.values():
            assert dataset.id.get_create_plist().get_layout() == h5py.h5d.CONTIGUOUS
            assert not dataset.dtype.hasobject
            assert h5py.h5o.get_info(dataset.id).mtime == 0


@pytest.mark.skipif(not shutil.which("h5dump"), reason="h5dump is not installed")
def test_h5dump_shows_the_side_information_by_name(tmp_path):
    write(tmp_path / "a.semgz", counts(), prd=10, codec="jpeg2000", layout="eds")
    dump = subprocess.run(["h5dump", tmp_path / "a.semgz"], capture_output=True, text=True, check=True).stdout
    names = (
        "format_version sample_count dc_offset burst_period image_rows column_permutations bit_allocations bitstreams"
    )
    assert all(f'"{name}"' in dump for name in [*names.split(), "jpeg2000", "eds"])


@pytest.mark.parametrize("dataset", ["manifest", "channels", "chunks", "skeleton", "bitstreams"])
def test_damage_is_found_and_placed(archive, dataset):
    flip(archive, dataset, 5)
    error = refusal(archive)
    assert (error.code, error.place.split("/")[1]) == ("checksum", dataset.replace("bitstreams", "chunks"))


def test_no_flipped_bit_or_cut_is_silently_wrong(archive):
    good, truth, rng = archive.read_bytes(), read(archive), np.random.default_rng(0)
    refused = 0
    for trial in range(400):
        data, at = bytearray(good), rng.integers(3000)
        data[at] ^= 1 << rng.integers(8)
        archive.write_bytes(data if trial % 10 else good[: rng.integers(len(good))])
        try:
            assert np.array_equal(read(archive), truth)
        except semgz.ArchiveError:
            refused += 1
    assert refused > 300


def test_a_newer_major_version_is_refused_by_name(archive):
    with h5py.File(archive, "r+") as root:
        root.attrs["format_version"] = np.array([2, 3], "<u2")
    assert "format 2.3; upgrade semgz" in str(refusal(archive))


def test_a_newer_minor_version_with_unknown_objects_is_read(archive):
    truth = read(archive)
    with tampering(archive) as parts:
        parts["manifest"]["later"], parts["later"] = [1], np.arange(5)
        old = parts["channels"]
        parts["channels"] = np.zeros(len(old), [("later", "<i4"), *((n, old.dtype[n]) for n in old.dtype.names)])
        for name in old.dtype.names:
            parts["channels"][name] = old[name]
    with h5py.File(archive, "r+") as root:
        root.attrs["format_version"], root.attrs["later"] = np.array([1, 7], "<u2"), "text"
    assert np.array_equal(read(archive), truth)
    assert semgz.verify(archive).ok


def test_an_unknown_codec_is_refused_by_name(archive):
    with tampering(archive) as parts:
        rename_codec(parts, "later")
    assert "the codec 'later'; upgrade semgz" in str(refusal(archive))
    assert semgz.info(archive).codecs == ("later",)


@pytest.mark.parametrize("kind", ["external link", "soft link", "virtual", "external storage", "filtered"])
def test_only_plain_datasets_in_the_file_itself_are_read(archive, kind):
    other = shutil.copy(archive, archive.with_name("other.h5"))
    with h5py.File(archive, "r+", libver=("v108", "latest")) as root:
        root.move("bitstreams", "moved")
        data = root["moved"][()]
        if kind == "external link":
            root["bitstreams"] = h5py.ExternalLink(other, "bitstreams")
        elif kind == "soft link":
            root["bitstreams"] = h5py.SoftLink("/moved")
        elif kind == "virtual":
            layout = h5py.VirtualLayout(data.shape, data.dtype)
            layout[:] = h5py.VirtualSource(other, "bitstreams", data.shape)
            root.create_virtual_dataset("bitstreams", layout)
        elif kind == "external storage":
            root.create_dataset("bitstreams", data.shape, data.dtype, external=[(other, 0, len(data))])
        else:
            root.create_dataset("bitstreams", data=data, compression="gzip")
    assert refusal(archive).code == "unsafe"


@pytest.mark.parametrize("name", ["../escaped.csv", "/escaped.csv", "a/../../escaped.csv", "", "a\0.csv"])
def test_a_stored_name_cannot_lead_out_of_its_folder(archive, name):
    with tampering(archive) as parts:
        parts["manifest"]["source"]["files"][0]["name"] = name
    assert refusal(archive).code == "unsafe"


@pytest.mark.parametrize(("count", "code"), [(2**50, "limit"), (2**31, "limit"), (3001, "malformed")])
def test_declared_sizes_are_checked_before_anything_is_allocated(archive, count, code):
    with tampering(archive) as parts:
        parts["channels"]["sample_count"] = count
        parts["chunks"]["sample_count"] = min(count, 2**31)
    assert refusal(archive).code == code


def test_a_restored_file_must_have_its_sources_hash(archive):
    with tampering(archive) as parts:
        parts["manifest"]["source"]["files"][0]["sha256"] = "0" * 64
    assert refusal(archive).code == "restore-mismatch"


def test_other_files_are_not_archives(archive):
    with h5py.File(archive, "w", libver=("v108", "v108")) as root:
        root["x"] = [1]
    assert refusal(archive).code == "not-an-archive"
    archive.write_text("a,b\n1,2\n")
    assert refusal(archive).code == "not-an-archive"

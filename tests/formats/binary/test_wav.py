import struct

import numpy as np
import pytest
from scipy.io import wavfile

from semgz.base.errors import NotARecordingError, SourceError
from semgz.model.channels import Annotation
from tests.formats.binary.makers import chunk, make, wav_bytes
from tests.formats.binary.rebuilding import lossy_copy, round_trip, take
from tests.signals import counts

X = counts(501, 3)


def write(tmp_path, data):
    (tmp_path / "a.wav").write_bytes(data)
    return tmp_path / "a.wav"


@pytest.mark.parametrize("form", [{}, {"extensible": True}, {"container": b"RF64"}, {"container": b"RIFX"}], ids=str)
@pytest.mark.parametrize(
    ("bits", "x"),
    [(8, X // 16 + 128), (16, X), (24, X * np.int32(999)), (32, X * np.int32(99999)), (32, X / 4096), (64, X / 7)],
    ids=["u8", "i16", "i24", "i32", "f32", "f64"],
)
def test_every_sample_type_reads_as_in_scipy(tmp_path, bits, x, form):
    path = write(tmp_path, wav_bytes(x, bits=bits, **form))
    np.testing.assert_array_equal(np.stack(round_trip(path).raw, 1), x)
    copy, taken = lossy_copy(path)
    rate, values = wavfile.read(copy)
    np.testing.assert_array_equal(np.stack(taken.raw, 1), values >> 8 if bits == 24 else values)
    assert (taken.channels[0].rate, taken.channels[0].bits) == (rate, None if x.dtype.kind == "f" else bits)


@pytest.mark.parametrize("size", [0, 0x7FFFFFFF, 0xFFFFFFFF])
def test_sizes_that_were_never_filled_in(tmp_path, size):
    data = bytearray(wav_bytes(X) + b"\1")
    data[4:8] = data[40:44] = struct.pack("<I", size)
    taken = round_trip(write(tmp_path, data))
    np.testing.assert_array_equal(np.stack(taken.raw, 1), X)
    assert len(taken.warnings) == 1


def test_names_after_the_samples(tmp_path):
    assert take(make(tmp_path, "stereo.wav")).field("name") == ["biceps", "triceps"]


def test_cue_points_are_annotations(tmp_path):
    cues = chunk(b"cue ", struct.pack("<III4sIII", 1, 7, 0, b"data", 0, 0, 500))
    labels = chunk(b"LIST", b"adtl" + chunk(b"labl", struct.pack("<I", 7) + b"lift\0"))
    taken = round_trip(write(tmp_path, wav_bytes(X, after=cues + labels)))
    assert taken.details.annotations == (Annotation(0.25, None, "lift"),)


def test_an_empty_data_chunk_is_no_recording(tmp_path):
    with pytest.raises(NotARecordingError):
        take(write(tmp_path, wav_bytes(X[:0], after=chunk(b"LIST", b"INFO" + bytes(40)))))


def test_a_compressed_codec_is_refused_by_number(tmp_path):
    data = bytearray(wav_bytes(X))
    data[20] = 0x11
    with pytest.raises(SourceError, match="format 0x11"):
        take(write(tmp_path, data))

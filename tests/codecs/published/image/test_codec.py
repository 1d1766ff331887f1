import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import pytest

from semgz.base.errors import MalformedError
from semgz.base.limits import CODE_LIMIT
from semgz.codecs import LAYOUTS
from semgz.codecs.published.image import H264, JPEG2000, ffmpeg, jpeg2000
from semgz.codecs.published.image.picture import PixelScale
from semgz.codecs.published.image.video import H264Intra, HevcIntra
from tests.codecs.published.image.checks import encode, rms_error
from tests.signals import counts

CODES = counts(6000, dtype=np.int32).T + 32_000
STANDARDS = {"jpeg2000": jpeg2000.Jpeg2000(), "h264": H264Intra(), "hevc": HevcIntra()}


@pytest.mark.parametrize("layout", LAYOUTS[:-1])
def test_every_layout_meets_the_error_in_silence(codec, layout, capfd):
    coded = encode(codec, CODES, 15, layout=layout)
    assert coded.side.layout == layout
    assert rms_error(coded, CODES) == pytest.approx(15, rel=0.06)
    assert not coded.exhausted
    assert capfd.readouterr() == ("", "")


def test_the_error_follows_the_request_between_whole_settings(codec):
    memo, errors = {}, 15 * 1.015 ** np.arange(9)
    misses = [rms_error(encode(codec, CODES, error, memo=memo), CODES) / error - 1 for error in errors]
    assert np.median(np.abs(misses)) < 0.005


def test_auto_keeps_the_smallest_layout():
    def size(layout):
        coded = encode(H264, CODES, 15, layout=layout)
        return len(coded.bitstream) + len(coded.side.column_permutation)

    assert size("auto") <= 1.005 * min(map(size, LAYOUTS[:-1]))


@pytest.mark.parametrize("values", [[5], [CODE_LIMIT] * 3000, [-3, 4], CODES[0, :17]])
def test_short_and_constant_blocks_are_exact_at_no_error(codec, values):
    codes = np.array([values], np.int32)
    coded = encode(codec, codes, 0)
    assert rms_error(coded, codes) == 0
    assert not coded.exhausted


def test_an_error_beyond_the_bit_depth_is_exhausted(codec):
    codes = counts(2000, amplitude=2e6, dtype=np.int32).T
    coded = encode(codec, codes, 1)
    assert coded.exhausted
    assert 1 < rms_error(coded, codes) < 0.01 * codes.std()


def test_an_error_above_the_signals_own_leaves_little_but_headers(codec):
    assert len(encode(codec, CODES, 1e9).bitstream) < 160


def test_the_bytes_are_the_same_on_every_run_and_thread(codec):
    blocks = [CODES[:, :size] for size in (200, 1000, 5000)] * 2
    with ThreadPoolExecutor(3) as pool:
        streams = list(pool.map(lambda codes: encode(codec, codes, 15).bitstream, blocks))
    assert streams == [encode(codec, codes, 15).bitstream for codes in blocks[:3]] * 2


def test_a_stream_has_no_banner(codec):
    stream = encode(codec, CODES, 15).bitstream
    assert not [word for word in (b"x264", b"x265", b"Lavc", b"OpenJPEG") if word in stream]


def test_a_stock_player_recognises_the_stream_and_shows_the_picture(name, codec):
    coded = encode(codec, CODES, 15)
    with av.open(io.BytesIO(coded.bitstream)) as file:
        assert file.streams.video[0].codec_context.name == name
        (frame,) = file.decode(video=0)
    shown = np.frombuffer(frame.planes[0], np.uint16).reshape(frame.height, -1)[:75, :80]
    levels = PixelScale.from_tag(STANDARDS[name].decode(coded.bitstream, (75, 80))[1])
    np.testing.assert_array_equal(levels.codes(shown).ravel() + coded.side.dc_offset, coded.decoded[0])


def test_a_picture_of_another_size_is_refused_before_decoding(codec, monkeypatch):
    large, small = encode(codec, CODES, 15), encode(codec, CODES[:, :500], 15)
    monkeypatch.setattr(ffmpeg, "decode_picture", lambda *_: pytest.fail("the decoder was called"))
    for stream, side, samples in [(large.bitstream, small.side, 500), (small.bitstream, large.side, 6000)]:
        with pytest.raises(MalformedError, match="size"):
            codec.decode(stream, side, (1, samples))


def test_a_second_picture_is_refused(codec):
    coded = encode(codec, CODES, 15)
    with pytest.raises(MalformedError):
        codec.decode(coded.bitstream * 2, coded.side, CODES.shape)


@pytest.mark.parametrize("shape", [(1, 4096), (9, 4300), (1, 16_384), (16_384, 16)])
def test_the_longest_sides_are_within_each_encoders_limits(name, shape):
    standard = STANDARDS[name]
    picture = np.full(shape, (1 << standard.bits - 1) + 100, np.uint16)
    pixels, tag = standard.decode(standard.encode(picture, standard.finest_noise, b"\x80" * 6), shape)
    assert tag == b"\x80" * 6
    assert np.abs(pixels - picture.astype(int)).max() <= 2


def test_bursts_too_far_apart_for_one_picture_are_coded():
    codes = counts(60_000, period=20_000, dtype=np.int32).T
    coded = encode(H264, codes, 15, layout="burst")
    assert coded.side.burst_period > 16_384
    assert rms_error(coded, codes) == pytest.approx(15, rel=0.02)


@pytest.mark.parametrize("name", ["jpeg2000", "jpeg2000 by av"], indirect=True)
def test_openjpeg_reads_a_9_7_stream_to_within_one_pixel_value(name, tmp_path):
    glymur = pytest.importorskip("glymur")
    if glymur.version.openjpeg_version_tuple[0] == 0:
        pytest.skip("the system has no OpenJPEG")
    (tmp_path / "a.j2k").write_bytes(stream := encode(JPEG2000, CODES, 15).bitstream)
    file = glymur.Jp2k(tmp_path / "a.j2k")
    assert file.codestream.segment[2].xform == glymur.core.WAVELET_XFORM_9X7_IRREVERSIBLE
    assert np.abs(file[:][:75, :80].astype(int) - STANDARDS[name].decode(stream, (75, 80))[0]).max() <= 1


def test_jpeg2000_encodes_quietly_on_a_system_without_openjpeg():
    script = """
import ctypes.util, numpy
ctypes.util.find_library = lambda name: None
from semgz.codecs.contract import Request
from semgz.codecs.published.image import JPEG2000
from semgz.codecs.published.image import jpeg2000
codes = numpy.arange(900, dtype="int32")[None] % 77
print(jpeg2000.has_openjpeg(), abs(JPEG2000.encode(codes, Request(errors=[0])).decoded - codes).max())
"""
    result = subprocess.run([sys.executable, "-W", "error", "-c", script], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("False 0\n", "")

"""The byte streams of H.264 and HEVC: their NAL units, and the picture size that they declare."""

from __future__ import annotations

from semgz.base.errors import MalformedError

_START_CODE = b"\0\0\1"
_H264_HIGH_10 = 110
_H264_MACROBLOCK = 16
_HEVC_PROFILE_AND_LEVEL_BITS = 96


def split_units(stream: bytes) -> list[bytes]:
    lead, *units = stream.split(_START_CODE)
    if lead.strip(b"\0"):
        raise MalformedError("a video stream does not begin with a start code")
    return [unit.rstrip(b"\0") for unit in units]


def join_units(parameter_sets: list[bytes], others: list[bytes]) -> bytes:
    """The standards want a zero byte before a parameter set's start code, and need none before the others'."""
    return b"".join([b"\0" + _START_CODE + unit for unit in parameter_sets] + [_START_CODE + unit for unit in others])


def h264_shape(sequence_set: bytes) -> tuple[int, int]:
    """Rows and columns, from a grey High 10 `seq_parameter_set_data` (H.264, 7.3.2.1.1)."""
    bits = _BitReader(sequence_set[1:])
    bits.expect(bits.fixed(8) == _H264_HIGH_10)
    bits.fixed(16)  # constraint flags, level_idc
    bits.golomb()  # seq_parameter_set_id
    bits.expect(bits.golomb() == 0)  # chroma_format_idc
    bits.golomb(), bits.golomb(), bits.fixed(1)  # bit depths, qpprime_y_zero_transform_bypass_flag
    bits.expect(bits.fixed(1) == 0)  # seq_scaling_matrix_present_flag
    bits.golomb()  # log2_max_frame_num_minus4
    bits.expect(bits.golomb() == 2)  # pic_order_cnt_type
    bits.golomb(), bits.fixed(1)  # max_num_ref_frames, gaps_in_frame_num_value_allowed_flag
    columns, rows = bits.golomb() + 1, bits.golomb() + 1
    bits.expect(bits.fixed(1) == 1)  # frame_mbs_only_flag
    return _H264_MACROBLOCK * rows, _H264_MACROBLOCK * columns


def hevc_shape(sequence_set: bytes) -> tuple[int, int]:
    """Rows and columns, from a grey `seq_parameter_set_rbsp` with one sub-layer (H.265, 7.3.2.2)."""
    bits = _BitReader(sequence_set[2:])
    bits.fixed(4)  # sps_video_parameter_set_id
    bits.expect(bits.fixed(3) == 0)  # sps_max_sub_layers_minus1
    bits.fixed(1 + _HEVC_PROFILE_AND_LEVEL_BITS)
    bits.golomb()  # sps_seq_parameter_set_id
    bits.expect(bits.golomb() == 0)  # chroma_format_idc
    columns = bits.golomb()
    return bits.golomb(), columns


class _BitReader:
    _MOST_BYTES = 64

    def __init__(self, payload: bytes) -> None:
        plain = payload[: self._MOST_BYTES].replace(b"\0\0\3", b"\0\0")
        self._number, self._left = int.from_bytes(plain), 8 * len(plain)

    def fixed(self, count: int) -> int:
        self.expect(count <= self._left)
        self._left -= count
        return self._number >> self._left & (1 << count) - 1

    def golomb(self) -> int:
        zeros = 0
        while not self.fixed(1):
            zeros += 1
        return (1 << zeros) - 1 + self.fixed(zeros)

    @staticmethod
    def expect(holds: bool) -> None:
        if not holds:
            raise MalformedError("a video stream's sequence parameter set is not of the kind that semgz stores")

import io

import h5py
import numpy as np
import pytest

from semgz.container.head import lay_out


@pytest.mark.parametrize("name_bytes", [1, 243, 244, 70_000])  # An offset in the row takes 1, 2 and 3 bytes.
@pytest.mark.parametrize("parity", [None, 2.5])
def test_hdf5_reads_the_head_and_can_add_to_it(name_bytes, parity):
    table = np.array([(b"x", 0.5, -3)] * 2, [("name", f"S{name_bytes}"), ("rate", "<f8"), ("dc", "<i4")])
    small = {"manifest": np.array(b"{}"), "table": table, "no_rows": table[:0]}
    bulk = {f"bulk{size}": bytes(range(size)) for size in range(8)}
    head = lay_out(small, {name: len(data) for name, data in bulk.items()}, parity)
    file = io.BytesIO(head.data + b"".join(bulk.values()))
    assert len(file.getvalue()) == head.directory.file_size
    with h5py.File(file, "r+") as root:
        root["added"] = 1
        assert (root.attrs["format"], root.attrs.get("parity"), root["manifest"][()]) == (b"semgz", parity, b"{}")
        assert np.array_equal(root["table"][:], table) and root["no_rows"].shape == (0,)
        assert h5py.check_string_dtype(root["table"].dtype["name"]).encoding == "utf-8"
        assert {name: root[name][:].tobytes() for name in bulk} == bulk
        for name, extent in head.directory.extents.items():
            assert (root[name].id.get_offset() or 0) == extent.offset

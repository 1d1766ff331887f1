"""The scales, gaps, starts and labels that particular programs write in MAT and HDF5 files."""

import h5py
import numpy as np
import pytest
import scipy.io

import semgz
from tests.formats.binary.makers import write_mat73
from tests.formats.binary.rebuilding import round_trip, take
from tests.signals import counts

X = counts(1500, 2).astype("i2")
FLOAT_FILL = np.float32(9.96921e36)


def write_netcdf(folder, samples, **attributes):
    with h5py.File(folder / "a.nc", "w") as file:
        file.attrs["_NCProperties"] = "version=2"
        file.create_dataset("emg", data=samples).attrs.update(sampling_rate=1000.0, **attributes)
    return folder / "a.nc"


def test_spike2_scales_its_integers_only_and_starts_each_channel(tmp_path):
    fields = {"interval": 0.0005, "scale": 0.125, "offset": 0.25, "units": "mV"}
    first = fields | {"title": "TA", "start": 10.5, "values": X[:, :1]}
    second = fields | {"title": "GM", "start": 10.0, "values": X[:, 1:] / 8 + 0.25}
    scipy.io.savemat(tmp_path / "a.mat", {"Ch1": first, "Ch2": second})
    taken = round_trip(tmp_path / "a.mat")
    np.testing.assert_array_equal(np.stack([taken.values(0), taken.values(1)], 1), X / 8 + 0.25)
    assert taken.field("start") == [0.5, 0]


def test_a_start_of_no_known_format_is_not_taken_for_seconds(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {f"trial{n}": {"emg": X, "fs": 1000.0, "start": 1500.0 * n} for n in (1, 2)})
    assert take(tmp_path / "a.mat").field("start") == [0] * 4


@pytest.mark.parametrize(
    ("dtype", "marker", "attributes"),
    [
        ("f4", FLOAT_FILL, {"_FillValue": FLOAT_FILL}),
        ("f4", FLOAT_FILL, {}),
        ("f4", 1e20, {"missing_value": 1e20}),
        ("i2", -9999, {"_FillValue": np.int16(-32767), "missing_value": np.int16(-9999)}),
    ],
)
def test_netcdf_gaps_read_as_nan(tmp_path, dtype, marker, attributes):
    samples = X.astype(dtype)
    samples[100:120, 0] = marker
    taken = round_trip(write_netcdf(tmp_path, samples, **attributes))
    assert [np.flatnonzero(np.isnan(taken.values(index))).tolist() for index in (0, 1)] == [[*range(100, 120)], []]


def test_a_float_marker_survives_a_lossy_archive(tmp_path):
    samples = X.astype("f4")
    samples[100:120] = FLOAT_FILL
    semgz.pack(write_netcdf(tmp_path, samples, _FillValue=FLOAT_FILL), tmp_path / "a.semgz", max_error=4)
    expected = np.where(samples == FLOAT_FILL, np.nan, samples)
    np.testing.assert_allclose(semgz.read(tmp_path / "a.semgz").read(), expected, atol=4)


def test_a_marker_that_an_archive_cannot_hold_keeps_its_channel_exact(tmp_path):
    samples = X.astype("f4")
    samples[5, 1] = -999.9
    taken = take(write_netcdf(tmp_path, samples, missing_value=-999.9))
    assert taken.field("kind") == ["emg", "auxiliary"]
    assert "gaps marked -999.9" in taken.warnings[0]


@pytest.mark.parametrize(("key", "offset"), [("add_offset", 1000), ("offset", 0)])
def test_an_offset_with_no_scale_holds_where_it_must_be_of_the_values(tmp_path, key, offset):
    assert take(write_netcdf(tmp_path, X, **{key: 1000.0})).field("offset") == [offset] * 2


def test_each_nwb_series_has_its_own_clock(tmp_path):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.7.0"
        file.update({"a/data": X[:, 0], "a/starting_time": 1.0, "b/data": X[:, 1], "c/data": X[:, 0]})
        file.update({"b/timestamps": 3.5 + np.arange(1500) / 2000, "c/timestamps": h5py.SoftLink("/b/timestamps")})
        file["a/starting_time"].attrs["rate"], file["a/data"].attrs["offset"] = 1000.0, 0.5
        file["b/timestamps"].attrs.update(interval=1, unit="seconds")
    taken = round_trip(tmp_path / "a.nwb")
    found = [(c.rate, c.rate_origin == "measured", c.start, c.offset) for c in taken.channels[:3]]
    assert found == [(1000, False, 0, 0.5), (2000, True, 2.5, 0), (2000, True, 2.5, 0)]
    assert taken.warnings == []


def test_labchart_sdk_describes_each_record(tmp_path):
    meta = tuple({"name": name, "units": ["V", "mV"], "dt": np.array([1e-3, 5e-4])} for name in ("TA", "Force"))
    vectors = {f"data__chan_{c}_rec_{r}": X[: 700 * r, c - 1 : c] / 8 for c in (1, 2) for r in (1, 2)}
    records = ({"data_start": 738000.0}, {"data_start": 738000 + 60 / 86400})
    write_mat73(tmp_path / "a.mat", {"channel_meta": meta, "record_meta": records, **vectors})
    taken = take(tmp_path / "a.mat")
    found = [(c.name, c.unit, c.rate, c.start) for c in taken.channels[:2]]
    assert found == [("TA (record 1)", "V", 1000, 0), ("TA (record 2)", "mV", 2000, 60)]
    assert taken.field("kind")[2:] == ["auxiliary"] * 2


def test_megawin_names_its_columns_by_muscle_and_side(tmp_path):
    variables = {"datablock1QQ": {"data": X / 1}, "sampfreqQQ": 1000.0, "units": ["uV", "uV"]}
    scipy.io.savemat(tmp_path / "a.mat", variables | {"sourcesQQ": ["Soleus", "Soleus"], "sideinfo": ["L", "R"]})
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes().replace(b"QQ", b"\0\0"))
    found = [(c.name, c.unit, c.rate) for c in take(tmp_path / "a.mat").channels]
    assert found == [("Soleus L", "uV", 1000), ("Soleus R", "uV", 1000)]

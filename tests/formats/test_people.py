"""Which of a person's fields a header has filled in."""

import gzip
import json
import subprocess
import sys

import edfio
import ezc3d
import h5py
import numpy as np
import pytest
import scipy.io

from semgz.formats import open_source
from semgz.formats.contract import ReadOptions
from semgz.formats.people import personal_fields
from tests.signals import counts

ROWS = "".join(f"{n / 100},{n % 7},{n % 5}\n" for n in range(50))


def fields_in(path):
    """Also checks that the skeleton, cut short or with bytes changed, raises nothing."""
    with open_source(path, ReadOptions()) as source:
        part, random = next(source.skeleton(frozenset())), np.random.default_rng(0)
        for size in (0, 3, *random.integers(len(part), size=6)):
            damaged = np.frombuffer(part, np.uint8)[: size + 1].copy()
            damaged[random.integers(len(damaged), size=8)] = random.integers(256, size=8)
            personal_fields(source.format, {}, damaged[:size].tobytes)
        return ", ".join(personal_fields(source.format, source.details.metadata, lambda: part))


@pytest.mark.parametrize(
    ("patient", "recording", "expected"),
    [
        ("X X X X", "Startdate 04-MAR-2019 X X Amplifier", ""),
        ("", "", ""),
        ("X F X X,X", "Startdate X X X X", "sex"),
        (
            "P04 X 02-MAY-1961 Qzzyxa",
            "Startdate X E1 Dr_Q X",
            "name, identifier, birth date, staff, investigation code",
        ),
        ("X X X X left-handed", "Startdate X X X X ward_4", "patient notes, recording notes"),
        ("Qzzyxa, 58 years", "at home", "patient notes, recording notes"),
    ],
)
def test_edf(tmp_path, patient, recording, expected):
    data = bytearray(edfio.Edf([edfio.EdfSignal(counts(100)[:, 0] * 1.0, 100)]).to_bytes())
    data[8:168] = f"{patient:80}{recording:80}".encode()
    (tmp_path / "a.edf").write_bytes(data)
    assert fields_in(tmp_path / "a.edf") == expected


@pytest.mark.parametrize(("name", "mass", "expected"), [("Qzzyxa", 71.5, "name, weight"), ("  ", 0.0, "")])
def test_c3d(tmp_path, name, mass, expected):
    c3d = ezc3d.c3d()
    for group, rate in (("POINT", 100), ("ANALOG", 1000)):
        c3d["parameters"][group]["RATE"]["value"] = [rate]
    c3d["parameters"]["ANALOG"]["LABELS"]["value"] = ["EMG"]
    c3d["data"]["points"], c3d["data"]["analogs"] = np.zeros((4, 0, 10)), counts(100).T[None] * 1.0
    for key, value in (("SUBJECTS:NAMES", name), ("SUBJECTS:USED", 1), ("PROCESSING:Bodymass", mass), ("A:NAME", "b")):
        c3d.add_parameter(*key.split(":"), [value])
    c3d.write(str(tmp_path / "a.c3d"))
    assert fields_in(tmp_path / "a.c3d") == expected


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize("compression", [None, "gzip"])
@pytest.mark.parametrize("subject", [{}, {"subject_id": "P04", "age": "P58Y", "sex": "F"}])
def test_nwb(tmp_path, libver, compression, subject):
    with h5py.File(tmp_path / "a.nwb", "w", libver=libver) as file:
        file.create_dataset("acquisition/EMG/data", data=counts(2000, 2), compression=compression)
        file["specifications/core"] = json.dumps([{"name": "date_of_birth", "doc": "The age of the subject"}])
        file.update({f"general/subject/{key}": value for key, value in subject.items()})
    assert fields_in(tmp_path / "a.nwb") == ("identifier, age, sex" if subject else "")


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"age": 58, "gender": "f", "subject": ""}, "age, sex"),
        ({"EEG": {"setname": "a", "subject": "", "group": "b"}}, ""),
        ({"EEG": {"setname": "", "subject": "P04", "weight": []}}, "identifier"),
    ],
)
def test_mat(tmp_path, compressed, variables, expected):
    scipy.io.savemat(tmp_path / "a.mat", {"emg": counts(500, 2), **variables}, do_compression=compressed)
    assert fields_in(tmp_path / "a.mat") == expected


@pytest.mark.parametrize(
    ("comments", "expected"),
    [
        ("# 69 M 1085 1629 x1\n", "age, sex"),
        ("#Age: 44 Sex: M Diagnosis: myopathy\n", "age, sex, diagnosis"),
        ("# <age>: ? <sex>: F <medications>:\n", "sex"),
        ("# Age: Sex:\n# Average: 3\n", ""),
    ],
)
def test_wfdb(tmp_path, comments, expected):
    (tmp_path / "a.dat").write_bytes(counts(100).astype("<i2").tobytes())
    (tmp_path / "a.hea").write_text(f"a 1 1000 100\na.dat 16\n{comments}")
    assert fields_in(tmp_path / "a.hea") == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Name: Qzzyxa\nDate of birth = 2.5.1961\nWeight (kg): 71\n", "name, birth date, weight"),
        ("Subject ID,P04\nSex,\nOperator,Q\n", "identifier, staff"),
        ('last_name,born,sex,project\n"Qzzyxa","",F,gait\n\n', "name, sex"),
        ('# {"patientName": "Qzzyxa", "age": null}\n# <Gender>F</Gender><Height></Height>\n', "name, sex"),
        ("File Name: a.log\nWindow height: 300\nSubject:\nPatient: unknown\nName,TA,GM\n", ""),
    ],
)
def test_text(tmp_path, encoding, header, expected):
    (tmp_path / "a.csv").write_text(f"{header}Time,TA,GM\n{ROWS}", encoding)
    assert fields_in(tmp_path / "a.csv") == expected


def test_a_compressed_file_is_searched_as_its_content_is(tmp_path):
    edf = edfio.Edf([edfio.EdfSignal(counts(100)[:, 0] * 1.0, 100)], patient=edfio.Patient(name="Qzzyxa"))
    for name, data in {"a.edf.gz": edf.to_bytes(), "a.csv.gz": f"Name,Qzzyxa\nTime,TA,GM\n{ROWS}".encode()}.items():
        (tmp_path / name).write_bytes(gzip.compress(data))
        assert fields_in(tmp_path / name) == "name"


def test_metadata_and_the_text_of_any_other_format_are_searched():
    header = b"\0\0\0\0\x91<SubjectName>Qzzyxa</SubjectName><Name>TA</Name><Age>0</Age>"
    assert personal_fields("new", {"sex": "F", "weight": None, "blocks": []}, lambda: header) == ("name", "sex")


def test_it_loads_no_parser_and_no_numba():
    code = "import sys, semgz.formats.people; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "semgz.formats.text", "semgz.formats.binary.engine"} & set(modules)

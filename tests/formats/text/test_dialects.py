"""Each vendor's header, on made-up files in its dialect."""

import json
import re

import pytest

from semgz.model.channels import Annotation
from tests.signals import CORPUS, needs_corpus

OPENSIGNALS = {
    "B": {"position": 1, "column": ["nSeq", "A1"], "sensor": ["ECG"], "resolution": [4, 10], "sampling rate": 100},
    "A": {
        "position": 0,
        "column": ["nSeq", "DI", "CH1"],
        "sensor": ["EMG"],
        "label": ["biceps"],
        "resolution": [16],
        "sampling rate": 100,
    },
}
LABEL = "Label: {} Sampling frequency: {} Number of points: 999 start: 0.000000e+000 Unit: {} Domain Unit: s\n"

# The format's name, a file, and the name, unit, rate, kind and samples of some of its channels by index.
EXPORTS = [
    (
        "octave",
        "# Created by Octave 8.4.0\n# name: emg\n# type: matrix\n# rows: 3\n# columns: 2\n 1.5 2\n -3 4\n 5 -6\n\n\n"
        "# name: fs\n# type: scalar\n1000\n\n\n",
        {0: ("emg 1", None, None, "signal", [1.5, -3, 5]), 2: ("fs", None, 1000, "signal", [1000])},
    ),
    (
        "delsys-emgworks",
        LABEL.format("S 1: EMG 1", "1.259259e+003", "V")
        + LABEL.format("S 1: ACC.X 1", "1.481481e+002", "g")
        + '\nX[s],"S 1: EMG 1",X[s],"S 1: ACC.X 1"\n0,1e-005,0,0.5\n0.0007941,2e-005,0.00675,1\n0.001588,0,,\n',
        {
            1: ("S 1: EMG 1", "V", 1259.259, "emg", [1e-5, 2e-5, 0]),
            2: ("X", "s", 148.1481, "time", [0, 0.00675]),
            3: ("S 1: ACC.X 1", "g", 148.1481, "auxiliary", [0.5, 1]),
        },
    ),
    (
        "delsys-emgworks",
        "X [s],L: EMG 1 [V],X [s],L: ACC 1 [g]\n0,5,0,1\n0.0005,3,0.01,2\n0.001,4,,\n",
        {1: ("L: EMG 1", "V", 2000, "emg", [5, 3, 4]), 3: ("L: ACC 1", "g", 100, "auxiliary", [1, 2])},
    ),
    (
        "delsys-discover",
        "Application:, Trigno Discover (1.7.0)\nCollection Length (seconds):, 1.5\narm (1), leg (2)\n"
        "sensor mode: 40, sensor mode: 65\nEMG 1 (mV), EMG 1 (mV), ACC X (G), Load (%)\n"
        "1925.9259 Hz, 1925.9259 Hz, 148.1481 Hz, -1 Hz\n0.1, 0.2, 0.3, \n0.4, 0.5, , \n",
        {
            1: ("leg (2): EMG 1 (mV)", "mV", 1925.9259, "emg", [0.2, 0.5]),
            2: ("ACC X", "G", 148.1481, "auxiliary", [0.3]),
        },
    ),
    (
        "delsys-discover",
        "Application:; Trigno Discover (2.1.0.7)\narm (1); ; leg (2)\nsensor mode: 40; ; sensor mode: 40\n"
        "EMG 1 Time Series (s); EMG 1 (mV); EMG 1 Time Series (s); EMG 1 (mV)\n; 2148,1481 Hz; ; 1000 Hz\n"
        "; 0,000465 s; ; 0,001 s; ; Type; Time (s)\n0; 0,5; 0; 0,25; ; General; 1,5\n0,000465; 1; 0,001; 2; \n",
        {
            1: ("arm (1): EMG 1 (mV)", "mV", 2148.1481, "emg", [0.5, 1]),
            2: ("leg (2): EMG 1 Time Series (s)", "s", 1000, "time", [0, 0.001]),
        },
    ),
    (
        "noraxon",
        'type,name,time_units,begin_time,frequency,count,units\nsignal,"RT BICEPS","s",0.0,2000,9,"uV"\n\n'
        "time,value\n0.0000,-1.5\n0.0005,2\n",
        {0: ("time", "s", 2000, "time", [0, 0.0005]), 1: ("RT BICEPS", "uV", 2000, "emg", [-1.5, 2])},
    ),
    (
        "noraxon",
        "Name\tWalk\nFrequency\t1500\nDate\t01.02.2020\n\nTime,s\tLT TIB.ANT.,uV\tKnee,deg\n0\t1.5\t3\n0.00067\t2\t4\n",
        {1: ("LT TIB.ANT.", "uV", 1500, "emg", [1.5, 2]), 2: ("Knee", "deg", 1500, "auxiliary", [3, 4])},
    ),
    (
        "vicon",
        "Events\n100\nSubject,Context,Name,Time (s),Description\nS,Left,Foot Strike,1.5,\n\n"
        "Devices\n1000\n,,Plate - Force,Myon EMG - Voltage,\nFrame,Sub Frame,Fz,1,2\n,,N,V,V\n"
        "1,0,9,0.5,0.1\n1,1,8,0.25,0\n"
        "\nTrajectories\n100\n,,S:TOE,,S:HEEL,\nFrame,Sub Frame,X,Y,X,Y\n,,mm,mm,mm,mm\n1,0,,,3,4\n2,0,1,2,5,6\n",
        {
            1: ("Sub Frame", None, 1000, "counter", [0, 1]),
            2: ("Fz", "N", 1000, "auxiliary", [9, 8]),
            4: ("2", "V", 1000, "emg", [0.1, 0]),
            7: ("S:TOE: X", "mm", 100, "auxiliary", [None, 1]),
        },
    ),
    (
        "opensignals",
        f"# OpenSignals Text File Format\n# {json.dumps(OPENSIGNALS)}\n# EndOfHeader\n"
        "0\t0\t9\t0\t5\t\n1\t0\t8\t1\t6\t\n",
        {2: ("CH1: biceps", None, 100, "emg", [9, 8]), 4: ("A1", None, 100, "auxiliary", [5, 6])},
    ),
    (
        "openbci",
        "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\nSample Index, EXG Channel 0, Timestamp, Timestamp (Formatted)\n"
        "0.0, -5.5, 1.7E9, 2023-11-14 22:13:20.000\n1.0, 2.0, 1.7E9, 2023-11-14 22:13:20.000\n",
        {1: ("EXG Channel 0", None, 250, "signal", [-5.5, 2]), 2: ("Timestamp", None, 250, "time", [1.7e9, 1.7e9])},
    ),
    (
        "openbci",
        "%OpenBCI Raw EEG Data\n%Number of channels = 1\n%Sample Rate = 200.0 Hz\n%First Column = SampleIndex\n"
        "%Other Columns = EEG data in microvolts\n0, 1.50, 0.000, 18:51:16.059\n1, 2.50, 0.000, 18:51:16.074\n",
        {1: ("EXG Channel 0", "uV", 200, "signal", [1.5, 2.5])},
    ),
    (
        "myo",
        "timestamp,emg1,emg2,emg3,emg4,emg5,emg6,emg7,emg8\n"
        + "".join(f"{1_500_000_000_000_000 + row // 2 * 10_030},1,2,3,4,5,6,7,-8\n" for row in range(99)),
        {8: ("emg8", None, 200, "emg", [-8] * 99)},
    ),
    (
        "labchart",
        "Interval=\t0,5 ms\nChannelTitle=\tEMG\tForce\nRange=\t2,000 mV\t10,000 V\nUnitName=\t*\tN\nTopValue=\t*\t5\n"
        "NaN\t1,5\n0,25\t2\n",
        {0: ("EMG", "mV", 2000, "signal", [None, 0.25]), 1: ("Force", "N", 2000, "signal", [1.5, 2])},
    ),
    (
        "biopac",
        "a.acq\n0.5 msec/sample\n2 channels\nEMG (30 - 500 Hz)\nmV\nClench\nkg\nmin\tCH1\tCH40\t\n\t2\t2\t\n"
        "0\t0.5\t1\t\n8.33333E-06\t0.25\t2\t\n",
        {1: ("EMG (30 - 500 Hz)", "mV", 2000, "emg", [0.5, 0.25]), 2: ("Clench", "kg", 2000, "auxiliary", [1, 2])},
    ),
    (
        "biopac",
        "a.acq\n1 msec/sample\n2 channels\nSwitch\n\nEMG100C\nVolts\nCH1,CH2,\n2 samples,2 samples,\n0,0.5,\n5,0.1,\n",
        {1: ("EMG100C", "Volts", 1000, "emg", [0.5, 0.1])},
    ),
    (
        "biometrics",
        "File Name: a.log\nChannel 1: 'RF', 1 values, engineering units: mV, no filters.\n"
        "Channel 5: 'FX', 9 values, engineering units: deg, no filters, "
        "extrapolated from 50 to 1000 samples per second."
        "\n\n0.5\t60\n\t61\n\t\n",
        {0: ("RF", "mV", 1000, "signal", [0.5]), 1: ("FX", "deg", 1000, "auxiliary", [60, 61])},
    ),
    (
        "shimmer",
        '"sep=\t"\nS_Timestamp_Unix_CAL\tS_EMG_CH1_24BIT_CAL\tS_EMG_Status1_CAL\t\nms\tmV\tno_units\t\n'
        "1.5E12\t0.5\t128\t\n1.500000000002E12\t0.25\t128\t\n",
        {
            1: ("S_EMG_CH1_24BIT_CAL", "mV", 500, "emg", [0.5, 0.25]),
            2: ("S_EMG_Status1_CAL", None, 500, "label", [128, 128]),
        },
    ),
    (
        "shimmer",
        "Shimmer\tShimmer\nTimestamp\tEMG CH1\nCAL\tCAL\nmSecs\tmVolts\n10\t0.5\n12\t0.25\n",
        {1: ("EMG CH1", "mVolts", 500, "emg", [0.5, 0.25])},
    ),
    (
        "qualisys",
        "NO_OF_SAMPLES\t2\nTOT_NO_OF_CHAN\t2\nFREQUENCY\t1500\nDATA_INCLUDED\tANALOG\nCHANNEL_NAMES\tTA\tSOL\n"
        "CHANNEL_GAIN\t1\t1\nFP_LOCATION\t\n0.5\t1\n0.25\t2\n",
        {0: ("TA", None, 1500, "signal", [0.5, 0.25])},
    ),
    (
        "qualisys",
        "FILE_VERSION\t2.0.0\nTOT_NO_OF_CHAN\t2\nCHANNEL_NAMES\tTA\tSOL\nCHANNEL_FREQUENCIES\t2000\t1000\n"
        "SAMPLE\tTIME\tTA\tSOL\n1\t0.0000\t0.5\t1\n2\t0.0005\t0.25\t2\n",
        {1: ("time", "s", 2000, "time", [0, 0.0005]), 3: ("SOL", None, 1000, "signal", [1, 2])},
    ),
    (
        "opensim",
        "walk\nnRows=99\nrange 0 2\nendheader\ntime\tsoleus_r\n"
        "    0.00000000\t    0.50000000\n    0.20000000\t   -1.00000000\n",
        {1: ("soleus_r", None, 5, "signal", [0.5, -1])},
    ),
    (
        "motion-analysis",
        "File_Type:\tAnalog R/C ASCII\tGeneration#:\t2\nBitDepth:\t16\tPreciseRate:\t1199.880000\n\n\n"
        "Name\tF1X\tLTA\t\nRate\t1200\t1200\t\nRange\t10000\t5000\t\n0.000000\t5\t-3\t\n0.000833\t6\t4\t\n",
        {2: ("LTA", None, 1199.88, "signal", [-3, 4])},
    ),
]


@pytest.mark.parametrize("end", ["\n", "\r\n"], ids=["lf", "crlf"])
@pytest.mark.parametrize(("name", "content", "expected"), EXPORTS, ids=[export[0] for export in EXPORTS])
def test_a_vendors_export(read, name, content, expected, end):
    table = read(content.replace("\n", end))
    found = list(zip(table.names, table.units, table.rates, table.kinds, table.lists, strict=True))
    assert table.format == f"text/{name}"
    assert {index: found[index] for index in expected} == expected
    assert not table.doubts


@pytest.mark.parametrize("name", ["vicon", "labchart", "opensim", "motion-analysis"])
def test_an_export_saved_again_with_every_cell_quoted(read, name):
    content = next(content for dialect, content, _ in EXPORTS if dialect == name)
    quoted = re.sub("[^\t\n]+" if "\t" in content else "[^,\n]+", r'"\g<0>"', content)
    assert read(quoted).channels == read(content).channels


def test_declared_resolutions(read):
    content = next(content for name, content, _ in EXPORTS if name == "opensignals")
    assert [channel.bits for channel in read(content).channels] == [None, None, 16, 4, 10]
    assert read("# Resolution:= 12\n# Labels:= EMG\n5\n3\n").channels[0].bits == 12


def labchart_block(days, rows, unit="mV"):
    header = f"Interval=\t0.001 s\nExcelDateTime=\t{days}\tx\nChannelTitle=\tEMG\nRange=\t2.000 {unit}\n"
    return header + "".join(f"{row / 1000}\t0.5\t#* go {row} \n" for row in range(rows))


def test_labchart_blocks_are_one_channel_with_thousands_of_comments(read):
    table = read(labchart_block(45000.5, 2000) + labchart_block(45000.75, 3))
    assert [channel.n_samples for channel in table.channels] == [2003, 2003]
    assert table.details.metadata == {"start_time": "2023-03-15T12:00:00", "blocks": [[0, 0], [2, 21600]]}
    assert len(table.details.annotations) == 2003
    assert table.details.annotations[-1] == Annotation(21600.002, None, "go 2")


def test_a_labchart_block_in_another_unit_is_another_channel(read):
    assert read(labchart_block(45000, 5) + labchart_block(45001, 5, "V")).units == ["s", "mV", "s", "V"]


@needs_corpus
def test_real_exports_come_back_with_their_known_channel(read):
    entries = json.loads((CORPUS / "files/manifest.json").read_text("utf-8"))
    for entry in entries:
        if entry["path"].endswith((".csv", ".txt", ".tsv", ".sto", ".mot", ".anc")):
            table, known = read((CORPUS / "files" / entry["path"]).read_bytes()), entry["channel"]
            assert (known["n_samples"], known["head"]) in [(len(values), values[:3]) for values in table.lists]


@pytest.mark.parametrize("change", [str.upper, str.lower])
@pytest.mark.parametrize(
    "export", [each for each in EXPORTS if re.search("delsys|noraxon", each[0])], ids=lambda e: e[0]
)
def test_the_letter_case_of_a_header_does_not_matter(read, export, change):
    content = export[1] if isinstance(export[1], str) else export[1].decode()
    usual, changed = read(content), read(change(content).replace("Μ", "µ"))
    assert [name.lower() for name in changed.names] == [name.lower() for name in usual.names]
    assert (changed.lists, changed.rates, changed.kinds) == (usual.lists, usual.rates, usual.kinds)


def test_emgworks_labels_follow_their_titles_in_any_order(read):
    labels = "".join(
        f"Label: {name} Sampling frequency: {rate} Number of points: 2 Unit: {unit} Domain Unit: s\n"
        for name, rate, unit in [("EMG 1", 2000, "V"), ("ACC.X 1", 100, "g")]
    )
    table = read(labels + "X[s],ACC.X 1,X[s],EMG 1\n0,1.5,0,2.5\n0.01,1.5,0.0005,3.5\n")
    assert (table.units[1::2], table.rates) == (["g", "V"], [100, 100, 2000, 2000])

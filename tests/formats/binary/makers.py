"""Small made-up files of each binary format.

`MAKERS` maps a file name to a function of a path. These write their bytes by hand where no library can write the
quirk, and never through semgz.
"""

import struct

import h5py
import numpy as np
import scipy.io

from tests.signals import counts, emg


def edf_bytes(signals, *, records, bdf=False, duration="1", reserved="", declared=None, date="03.02.21", notes=None):
    """`signals` are dicts of `data` and any header fields. `notes` are the annotation bytes of each record."""
    width = 3 if bdf else 2
    top = (1 << 8 * width - 1) - 1
    runs = [np.array(s["data"], "<i4").view("u1").reshape(-1, 4)[:, :width].reshape(records, -1) for s in signals]
    if notes is not None:
        size = -(-max(map(len, notes)) // width) * width
        runs.append(np.array([list(note.ljust(size, b"\0")) for note in notes], "u1"))
        signals = [*signals, {"label": "BDF Annotations" if bdf else "EDF Annotations", "unit": ""}]
    defaults = {"label": "", "transducer": "", "unit": "uV", "low": -500, "high": 500}
    defaults |= {"digital_low": -top - 1, "digital_high": top, "filter": "", "count": 0, "reserved": ""}
    signals = [defaults | s | {"count": run.shape[1] // width} for s, run in zip(signals, runs, strict=True)]
    fields = [(b"\xffBIOSEMI" if bdf else "0", 8), ("X X X X", 80), ("Startdate X X X X", 80), (date, 8)]
    fields += [("10.20.30", 8), (256 * (len(signals) + 1), 8), (reserved, 44), (declared or records, 8)]
    fields += [(duration, 8), (len(signals), 4)]
    for key, size in zip(defaults, (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True):
        fields += [(signal[key], size) for signal in signals]
    header = b"".join((value if isinstance(value, bytes) else str(value).encode()).ljust(n) for value, n in fields)
    return header + np.hstack(runs).tobytes()


def make_edf(path, *, bdf=False, starts=None):
    """`starts` makes it EDF+: the time of each of its four records."""
    x = counts(2000, 3) * np.int32(200 if bdf else 1)
    signals = [{"label": "EMG biceps", "data": x[:, 0]}, {"label": "EMG triceps", "data": x[:, 1]}]
    signals.append({"label": "Force", "unit": "N", "data": x[:200, 2]})
    notes, reserved = None, ""
    if starts:
        notes = [b"+%g\x14\x14\0" % start for start in starts]
        notes[1] += b"+0.75\x150.1\x14grip\x14\0"
        reserved = ("BDF+" if bdf else "EDF+") + ("C" if starts[-1] == 1.5 else "D")
    path.write_bytes(edf_bytes(signals, records=4, bdf=bdf, duration="0.5", reserved=reserved, notes=notes))


def wfdb_signal_bytes(format, frames):
    """A signal file, from frames x samples of a frame. Format 8 starts from the first frame's values."""
    x = np.asarray(frames, np.int64)
    flat = x.ravel()
    if format == 8:
        return np.diff(x, axis=0, prepend=x[:1]).astype("i1").tobytes()
    if format == 24:
        return flat.astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
    if format == 212:
        a, b = np.append(flat, [0] * (len(flat) % 2)).astype(int).reshape(-1, 2).T & 0xFFF
        data = np.stack([a & 255, a >> 8 | b >> 8 << 4, b & 255], 1).astype("u1").tobytes()
        return data[: len(data) - len(flat) % 2]
    if format in (310, 311):
        a, b, c = np.append(flat, [0] * (-len(flat) % 3)).astype(int).reshape(-1, 3).T & 0x3FF
        words = a << 1 | (c & 31) << 11 | b << 17 | c >> 5 << 27 if format == 310 else a | b << 10 | c << 20
        data = words.astype("<u4").tobytes()
        return data[: len(data) - {310: (0, 2, 0), 311: (0, 2, 1)}[format][len(flat) % 3]]
    dtype, bias = {16: ("<i2", 0), 32: ("<i4", 0), 61: (">i2", 0), 80: ("u1", 128), 160: ("<u2", 32768)}[format]
    return (flat + bias).astype(dtype).tobytes()


def make_wfdb(path, format=212, x=None):
    x = counts(1501, 3, amplitude=20) if x is None else x
    data = path.with_suffix(".dat")
    data.write_bytes(wfdb_signal_bytes(format, x))
    lines = [f"{path.stem} {x.shape[1]} 1259.259 {len(x)} 10:20:30 03/02/2021"]
    for index, column in enumerate(x.T):
        checksum = (int(column.sum()) + 32768) % 65536 - 32768
        lines.append(f"{data.name} {format} 50(3)/mV 8 0 {column[0]} {checksum} 0 EMG {index + 1}, left")
    path.write_text("\n".join([*lines, "# made up", ""]))


def c3d_bytes(analogs, *, per_frame=10, processor="intel", floats=False, points=2, first_frame=1, parameters=None):
    """`analogs` are samples x channels. `parameters` adds to or replaces those of a plain file; None removes one."""
    order = ">" if processor == "mips" else "<"

    def reals(values):
        words = (np.asarray(values, "f4") * np.float32(4 if processor == "dec" else 1)).ravel().view("u4")
        return (words << 16 | words >> 16 if processor == "dec" else words).astype(f"{order}u4").tobytes()

    def integers(values):
        return np.asarray(values, np.int64).astype(f"{order}u2").tobytes()

    frames, n = len(analogs) // per_frame, analogs.shape[1]
    scale, last = -0.1 if floats else 0.1, min(first_frame + frames - 1, 65535)
    values = {"POINT:USED": points, "POINT:FRAMES": min(frames, 65535), "POINT:SCALE": scale, "POINT:RATE": 200.0}
    values |= {"POINT:DATA_START": 10, "POINT:LABELS": [f"M{i}" for i in range(points)], "POINT:UNITS": ["mm"]}
    values |= {"ANALOG:USED": n, "ANALOG:RATE": 200.0 * per_frame, "ANALOG:GEN_SCALE": 0.5, "ANALOG:UNITS": ["V"] * n}
    values |= {"ANALOG:LABELS": [f"EMG{i + 1}" for i in range(n)], "ANALOG:OFFSET": [7 * i for i in range(n)]}
    values |= {"ANALOG:SCALE": [0.25 * (i + 1) for i in range(n)]} | (parameters or {})
    groups = list(dict.fromkeys(key.split(":")[0] for key in values))
    section = bytes([1, 80, 8, {"intel": 84, "dec": 85, "mips": 86}[processor]])
    records = [(-number, group, b"\0") for number, group in enumerate(groups, 1)]
    for key, value in values.items():
        if value is None:
            continue
        array = np.asarray(value)
        if array.dtype.kind == "U":
            width = max(map(len, value))
            body = bytes([255, 2, width, len(value)]) + "".join(text.ljust(width) for text in value).encode()
        else:
            is_real = array.dtype.kind == "f"
            body = bytes([4 if is_real else 2, array.ndim, *array.shape[::-1]])
            body += reals(array) if is_real else integers(array)
        records.append((groups.index(key.split(":")[0]) + 1, key.split(":")[1], body + b"\0"))
    for group, name, body in records:
        section += struct.pack("bb", len(name), group) + name.encode() + integers(len(body) + 2) + body
    header = bytes([2, 80]) + integers([points, n * per_frame, first_frame, last, 0]) + reals(scale)
    header += integers([10, per_frame]) + reals(200)
    markers = np.rint(900 * np.sin(np.arange(frames)[:, None] / 30 + np.arange(4 * points))) * ([1, 1, 1, 0] * points)
    body = (reals if floats else integers)(np.hstack([markers, analogs.reshape(frames, -1)]))
    return header.ljust(512, b"\0") + section.ljust(8 * 512, b"\0") + body + bytes(-len(body) % 512)


def make_c3d(path, **options):
    path.write_bytes(c3d_bytes(counts(1500, 3), **options))


def wav_bytes(x, *, bits=16, rate=2000, container=b"RIFF", extensible=False, after=b""):
    order = ">" if container == b"RIFX" else "<"
    n, width, tag = x.shape[1], bits // 8, 3 if x.dtype.kind == "f" else 1
    if bits == 24:
        data = x.astype(f"{order}i4").view("u1").reshape(-1, 4)[:, slice(1, 4) if order == ">" else slice(3)].tobytes()
    else:
        data = x.astype(f"{order}{'f' if tag == 3 else 'i' if width > 1 else 'u'}{width}").tobytes()
    form = struct.pack(f"{order}HHIIHH", 0xFFFE if extensible else tag, n, rate, rate * n * width, n * width, bits)
    if extensible:
        form += struct.pack(f"{order}HHII", 22, bits, 0, tag) + bytes.fromhex("00001000800000aa00389b71")
    size = struct.pack(f"{order}I", 0xFFFFFFFF if container == b"RF64" else len(data))
    body = chunk(b"fmt ", form, order) + b"data" + size + data + bytes(len(data) % 2) + after
    if container == b"RF64":
        body = chunk(b"ds64", struct.pack("<QQQI", len(body) + 40, len(data), len(x), 0)) + body
    return container + struct.pack(f"{order}I", 0xFFFFFFFF if container == b"RF64" else len(body) + 4) + b"WAVE" + body


def chunk(name, body, order="<"):
    return name + struct.pack(f"{order}I", len(body)) + body + bytes(len(body) % 2)


def make_wav(path):
    names = chunk(b"LIST", b"INFO" + chunk(b"cnam", b"biceps;triceps;\0"))
    path.write_bytes(wav_bytes(counts(1500, 2), after=names))


def make_mat5(path, *, compress=True, format="5"):
    """Ninapro's variables, and some that are no part of the recording."""
    variables = {
        "subject": 4.0,
        "emg": (counts(1500, 3) * 1e-6).astype("f4"),
        "acc": emg(1500, 2, seed=1).round(),
        "stimulus": (np.arange(1500)[:, None] // 400).astype("u1"),
        "frequency": 2000.0,
        "note": "made up",
    }
    if format == "5":
        variables["setup"] = {"sites": np.array(["left", "right"], object), "gains": np.array([1 + 2j, 3])}
    scipy.io.savemat(path, variables, format=format, do_compression=compress)
    if format == "5":  # The header has the time of writing.
        path.write_bytes(b"MATLAB 5.0 MAT-file".ljust(116) + path.read_bytes()[116:])


def write_mat73(path, variables, **storage):
    """Dicts are structs, lists are cells and tuples of dicts are struct arrays, laid out as MATLAB does."""
    with h5py.File(path, "w", userblock_size=512) as file:
        references = file.create_group("#refs#")

        def refer(values):
            items = [put(references, f"r{next(numbers)}", value).ref for value in values]
            return np.array(items, h5py.ref_dtype)[:, None]

        def put(group, name, value):
            if isinstance(value, dict):
                item, kind = group.create_group(name), "struct"
                for key, field in value.items():
                    put(item, key, field)
            elif isinstance(value, tuple):
                item, kind = group.create_group(name), "struct"
                for key in value[0]:
                    item[key] = refer([element[key] for element in value])
            elif isinstance(value, list):
                item, kind = group.create_dataset(name, data=refer(value)), "cell"
            elif isinstance(value, str):
                item, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
            else:
                array = np.atleast_2d(value)
                item = group.create_dataset(name, data=array.T, **(storage if array.size > 500 else {}))
                kind = {"float64": "double", "float32": "single"}.get(array.dtype.name, array.dtype.name)
            item.attrs["MATLAB_class"] = np.bytes_(kind)
            return item

        numbers = iter(range(10_000))
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\0\2IM")


def make_mat73(path):
    trial = {"data": counts(1500, 3) / 8, "labels": ["TA", "SOL", "GM"], "fs": 2048.0, "unit": "uV"}
    write_mat73(path, {"trial": trial, "note": "made up"}, chunks=(2, 700), compression="gzip", compression_opts=3)


def make_hdf5(path, **storage):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("session/signals", data=counts(1500, 3), **storage)
        data.attrs.update({"channel_names": ["TA", "SOL", "GM"], "units": "uV"})
        file["session"].attrs["sampling_rate"] = 1925.926
        file["session/notes"] = ["made", "up"]
        file["latest"] = h5py.SoftLink("/session")
        file.attrs["main"] = data.ref


def make_opensignals(path):
    x = (counts(1500, 2) + 32768.0).astype("u4")
    with h5py.File(path, "w") as file:
        device = file.create_group("00:01:02:03:04:05")
        device.attrs.update({"macaddress": "00:01:02:03:04:05", "sampling rate": 1000, "channels": [1, 3]})
        device.attrs.update({"resolution": [16, 12], "date": "2021-2-3", "time": "10:20:30.5"})
        for column, (port, sensor) in enumerate([(1, "EMG"), (3, "XYZ")]):
            data = device.create_dataset(f"raw/channel_{port}", data=x[:, [column]], chunks=(1024, 1))
            data.attrs.update({"label": f"CH{port}", "sensor": sensor})
        device.create_dataset("raw/nSeq", data=np.arange(1500, dtype="u2")[:, None], chunks=(1024, 1))
        device.create_dataset("digital/digital_1", data=np.zeros((1500, 1), "u2"), chunks=(1024, 1))
        device["support/level_10/channel_1/mean"] = x[:, 0].reshape(-1, 10).mean(1, keepdims=True).astype("f4")


def make_npz(path, save=np.savez_compressed):
    save(path, emg=counts(1500, 3), force=emg(1500, seed=1)[:, 0].round(1), fs=2000, channels=["TA", "SOL", "GM"])


MAKERS = {
    "plain.edf": make_edf,
    "continuous.edf": lambda path: make_edf(path, starts=(0, 0.5, 1, 1.5)),
    "gapped.edf": lambda path: make_edf(path, starts=(0, 0.5, 10, 10.5)),
    "continuous.bdf": lambda path: make_edf(path, bdf=True, starts=(0, 0.5, 1, 1.5)),
    "plain.hea": lambda path: make_wfdb(path, 16),
    "packed.hea": make_wfdb,
    "tens.hea": lambda path: make_wfdb(path, 310),
    "steps.hea": lambda path: make_wfdb(path, 8),
    "intel.c3d": make_c3d,
    "dec.c3d": lambda path: make_c3d(path, processor="dec", floats=True),
    "stereo.wav": make_wav,
    "level4.mat": lambda path: make_mat5(path, format="4"),
    "plain.mat": lambda path: make_mat5(path, compress=False),
    "compressed.mat": make_mat5,
    "hdf5.mat": make_mat73,
    "array.npy": lambda path: np.save(path, counts(1500, 3)),
    "stored.npz": lambda path: make_npz(path, np.savez),
    "deflated.npz": make_npz,
    "contiguous.h5": make_hdf5,
    "chunked.h5": lambda path: make_hdf5(path, chunks=(400, 2), compression="gzip", shuffle=True, fletcher32=True),
    "opensignals.h5": make_opensignals,
}


def make(folder, name):
    MAKERS[name](folder / name)
    return folder / name

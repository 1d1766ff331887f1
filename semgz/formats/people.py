"""Which of a person's fields a source's header has filled in, so that `info` can say so before an archive is shared.

The header lies in the skeleton, between the other bytes that are not samples. This looks through the first part for
the fields, without the formats' parsers, which are slow to load. It can miss one, so silence is no guarantee.
"""

from __future__ import annotations

import csv
import math
import re
import struct
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any

from semgz.base.errors import MalformedError
from semgz.entropy.fields import FieldReader
from semgz.formats.wrappers.labels import recordings_within

_WHO = "(?:patient|subject|participant|person|proband|paciente|sujeto|sujet|athlete)s?"
_KEYS = {
    "name": f"(?:first|last|middle|family|given|full|sur|vor|nach|{_WHO}) names?|pr[eé]nom|apellidos?",
    "identifier": f"{_WHO}(?: (?:id|code|number|no|nr))?|mrn",
    "birth date": "date of birth|year of birth|birth (?:date|day|year)|dob|born|geburts datum",
    "age": "age|idade|edad",
    "sex": "sexe?|gender|sexo|geschlecht",
    "height": "(?:body )?height",
    "weight": "(?:body )?weight|body mass|gewicht",
    "diagnosis": "diagnos[ie]s?|pathology",
    "medication": "medications?",
    "contact": f"phone|e mail|{_WHO} address",
    "staff": "operator|technician|experimenter|investigator|examiner|physician|doctor|therapist",
}
"""What headers call each field. A space stands for a space, a joining sign, or nothing."""
_ANY_KEY = f"(?i)(?:{_WHO} )?(?:{'|'.join(f'({keys})' for keys in _KEYS.values())})".replace(" ", "[ _.-]?")
"""With a group for each field."""
_PATIENT_NOTES, _RECORDING_NOTES, _INVESTIGATION = "patient notes", "recording notes", "investigation code"
_ORDER = (*_KEYS, _PATIENT_NOTES, _INVESTIGATION, _RECORDING_NOTES)

_EMPTY = re.compile(
    r"[\W_x0]*|n/?a|nan|null|none|unknown|undefined|unspecified|anonym\w*|default(?: subject)?|0001-01-01.*", re.I
)
_WRAPPERS = ("gzip", "bzip2", "xz", "zip", "tar", "xlsx", "sheet")
"""A sheet's skeleton wraps that of its table in the same way."""
_LONGEST_FORMAT = 80
"""This bounds how deep a search goes."""
_MOST_SEARCHED = 16
"""Of a wrapper's recordings."""
_TEXT_BYTES = 1 << 16
"""How much of each end of the part is searched as text."""
_TABLE_ENCODING, _TABLE_TEXT, _TABLE_BYTES = 0, 1, 3
"""The records of a `table` skeleton that come before its rows."""
_C3D_BLOCK, _C3D_MIPS, _C3D_TEXT = 512, 86, 255
_C3D_SECTION_BYTES, _C3D_VALUE_BYTES = 255 * _C3D_BLOCK, 512
_MAT_MATRIX = 14
_MAT_VARIABLE = rb"(?s)\x05\0\0\0\x08\0\0\0(?!\0{4}|.{4}\0{4}).{8}\x01\0(?:[\x01-\x04]\0|\0\0.\0\0\0)([A-Za-z]\w*)"
"""Two dimensions that are not 0, and then the name in a short or a long element."""
_MAT_FIELD_NAMES = re.compile(rb"(?s)\x05\0\x04\0([\x01-\x40])\0\0\0\x01\0\0\0(..)\0\0")
"""What comes before a struct's field names: the width of each, and the size of all."""


def personal_fields(
    source_format: str, metadata: Mapping[str, Any], first_part: Callable[[], bytes]
) -> tuple[str, ...]:
    """Return the fields that a source has filled in, such as `name` and `birth date`, and never their values.

    `first_part` gives the first part of the source's skeleton. Any bytes will do: nothing is raised for wrong ones.
    """
    found = {_field_of(key) for key, value in metadata.items() if _is_filled(str(value))}
    part = first_part()
    with suppress(MalformedError, IndexError, struct.error):  # What was found before the fault stays.
        for field in _in_source(source_format, metadata, part):
            found.add(field)
    return tuple(field for field in _ORDER if field in found)


def _in_source(source_format: str, metadata: Mapping[str, Any], part: bytes) -> Iterator[str | None]:
    """Search a skeleton in its format's way. That of a wrapper holds its recordings' own, one after another."""
    outer, _, inner = source_format[:_LONGEST_FORMAT].partition("/")
    if outer not in _WRAPPERS:
        yield from _SEARCHES.get(re.split(r"[^a-z0-9]", outer)[0], _in_any_file)(part)
        return
    if inner or outer == "sheet":
        held = [(inner or "text", metadata)]
    else:
        held = [(str(own.get("format")), own) for own in recordings_within(metadata).values()]
    for (its_format, its_metadata), its_part in zip(held[:_MOST_SEARCHED], _first_parts(part), strict=False):
        yield from _in_source(its_format, its_metadata, its_part)


def _first_parts(wrapped: bytes) -> Iterator[bytes]:
    """Yield the first part of each skeleton that follows a wrapper's plan. A part of size 0 ends each skeleton."""
    position, is_first = 4 + int.from_bytes(wrapped[:4], "little"), True
    while position < len(wrapped):
        size = int.from_bytes(wrapped[position : position + 4], "little")
        if is_first:
            yield wrapped[position + 4 : position + 4 + size]
        position, is_first = position + 4 + size, not size


def _field_of(key: str) -> str | None:
    """Return the field that a header's word means, if it is a person's. A unit in brackets may follow it."""
    word = re.sub(r"[(\[].*", "", key[:80]).strip(" \t\"'#%:\ufeff")
    match = re.fullmatch(_ANY_KEY, word)
    return _ORDER[match.lastindex - 1] if match and match.lastindex else None


def _is_filled(value: str) -> bool:
    return not _EMPTY.fullmatch(value.strip(" \t\"'\0"))


def _kept_bytes(part: bytes) -> bytes:
    """Return what follows the sample map that opens a binary skeleton."""
    return part[4 + int.from_bytes(part[:4], "little") :]


def _in_edf(part: bytes) -> Iterator[str]:
    """Search the patient and recording fields. EDF+ divides them at spaces; in plain EDF they are free text."""
    kept = _kept_bytes(part)
    patient, recording = (kept[at : at + 80].decode("latin-1").replace("\0", " ").split() for at in (8, 88))
    has_subfields = len(patient) >= 4 and patient[1] in ("F", "M", "X")
    subfields = dict(enumerate(("identifier", "sex", "birth date", "name") if has_subfields else ()))
    yield from (subfields.get(place, _PATIENT_NOTES) for place, word in enumerate(patient) if _is_filled(word))
    # The date and the equipment say nothing of a person.
    subfields = dict(enumerate(("", "", _INVESTIGATION, "staff", "") if recording[:1] == ["Startdate"] else ()))
    yield from (subfields.get(place, _RECORDING_NOTES) for place, word in enumerate(recording) if _is_filled(word))


def _in_c3d(part: bytes) -> Iterator[str | None]:
    kept = _kept_bytes(part)
    for group, name, value in _c3d_parameters(kept[_C3D_BLOCK * (kept[0] - 1) :][:_C3D_SECTION_BYTES]):
        if _is_filled(value):
            of_a_person = re.fullmatch(_WHO, group, re.I)
            yield _field_of(name) or (_field_of(f"{group} {name}") if of_a_person else None)


def _c3d_parameters(section: bytes) -> list[tuple[str, str, str]]:
    """Return each parameter's group, name and data. Numbers come as hexadecimal, which tells them from zero."""
    groups, parameters, position = {}, [], 4
    order = ">H" if section[3] == _C3D_MIPS else "<H"
    with suppress(IndexError, struct.error):
        while length := abs(struct.unpack_from("b", section, position)[0]):
            group, link = struct.unpack_from("b", section, position + 1)[0], position + 2 + length
            name, step = section[position + 2 : link].decode("latin-1"), struct.unpack_from(order, section, link)[0]
            if group < 0:
                groups[-group] = name
            else:
                kind, first = section[link + 2], link + 4 + section[link + 3]
                size = math.prod(section[link + 4 : first]) * (1 if kind == _C3D_TEXT else kind)
                data = section[first : first + min(size, _C3D_VALUE_BYTES)]
                parameters.append((group, name, data.decode("latin-1") if kind == _C3D_TEXT else data.hex()))
            if not step:
                break
            position = link + step
    return [(groups.get(group, ""), name, value) for group, name, value in parameters]


def _in_wfdb(part: bytes) -> Iterator[str | None]:
    comments = re.findall(r"(?m)(?:^|(?<=[\0-\x1f])) {0,8}#[^\0\r\n]*", part[:_TEXT_BYTES].decode("latin-1"))
    if any(re.match(r"\s*#\s*\d{1,3} +[MF]\b", comment) for comment in comments):  # As in `# 69 M`.
        yield from ("age", "sex")
    yield from _in_text("\n".join(comments))


def _in_table(part: bytes) -> Iterator[str | None]:
    """Search the text before the first row of samples, and whatever else the part holds as text."""
    reader, text = FieldReader(part), b""
    with suppress(MalformedError):
        while len(text) < _TEXT_BYTES and (record := reader.unsigned()) in (_TABLE_ENCODING, _TABLE_TEXT, _TABLE_BYTES):
            if record == _TABLE_ENCODING:
                reader.unsigned()
            else:
                text += reader.blob()
    header = text[:_TEXT_BYTES].decode(errors="replace").lstrip("\ufeff")
    yield from _in_cells(header)
    if any(map(_is_filled, re.findall(r"(?im)^[\"#% ]*n[ao]me\"? *[:=\t,;]([^\r\n\t,;]{0,80})[\t,; ]*\r?$", header))):
        yield "name"  # With several values, the line would name channels.
    yield from _in_text(header + "\n" + _ends_as_text(part))


def _in_cells(text: str) -> Iterator[str | None]:
    """Find keys whose value is the next cell, or the cell below in a row of several keys."""
    separator, rows = max("\t;,", key=text.count), list[list[str]]()
    with suppress(csv.Error):
        rows += csv.reader(text.splitlines(), delimiter=separator)
    for row, below in pairwise([*rows, []]):
        if sum(map(bool, row)) > 2 and len(row) == len(below):
            yield from (_field_of(key) for key, value in zip(row, below, strict=True) if _is_filled(value))
        elif len(row) > 1 and _is_filled(row[1]):
            yield _field_of(row[0])


def _in_text(text: str) -> Iterator[str | None]:
    """Find `key: value` and `key=value`, as in comments and JSON, and XML's `<key>value`."""
    for sign in re.finditer(r"(?<!\d)[:=>](?=[ \t]{0,80}(\"[^\"\r\n]{0,80}|[^\0-\x1f<,;}]{0,80}))", text):
        before, value = text[max(sign.start() - 48, 0) : sign.start()], sign[1]
        if sign[0] == ">" and not re.search(r"<\w+$", before):
            continue
        if not _is_filled(value) or re.match(r":|\w+:( |$)", value):  # The next key follows an empty field.
            continue
        phrase = re.split(r"[^\w .-]", re.sub(r"(?:\s*[(\[][^()\[\]]*[)\]])?[\"'> \t]*$", "", before, count=1))[-1]
        field = _field_of(phrase)
        # In `Age: 44 Sex: M`, the value before runs into the key. But `Window height` is no person's.
        if not field and re.search(r"[:=][^:=\r\n]*$", before):
            field = _field_of(phrase.rpartition(" ")[2])
        yield field


def _ends_as_text(part: bytes) -> str:
    ends = part if len(part) <= 2 * _TEXT_BYTES else part[:_TEXT_BYTES] + b"\n" + part[-_TEXT_BYTES:]
    return ends.decode(errors="replace")


def _in_mat5(part: bytes) -> Iterator[str | None]:
    """Find variables and fields of structs that are not empty. EEGLAB, for one, always has a `subject`."""
    if b"\0\1IM" not in part:
        yield from _in_any_file(part)  # It is big-endian.
    yield from (_field_of(name.decode()) for name in set(re.findall(_MAT_VARIABLE, part)))
    end = 0
    while names := _MAT_FIELD_NAMES.search(part, end):
        width, size = names[1][0], int.from_bytes(names[2], "little")
        end = names.end() + size
        position = end + -size % 8
        for at in range(names.end(), end, width):
            # The samples were taken out, so after them no element is where it should be, and none looks empty.
            tag, length, *_, rows, columns = struct.unpack("<10I", part[position : position + 40].ljust(40, b"\0"))
            if tag != _MAT_MATRIX or (length and rows and columns):
                yield _field_of(part[at : at + width].partition(b"\0")[0].decode("latin-1"))
            position += 8 + length if tag == _MAT_MATRIX else 0


def _in_any_file(part: bytes) -> Iterator[str | None]:
    """Search the text, and the names that HDF5, zip and the like store. Such a name counts even with no value."""
    names = set(re.findall(rb"\0([A-Za-z][\w ]{2,31})(?=\0|\.npy)", part))
    sized = re.findall(rb"[\0-\x1f]([\x03-\x1f])([A-Za-z][\w ]{2,31})", part)
    names.update(name[: length[0]] for length, name in sized if len(name) >= length[0])
    yield from (_field_of(name.decode()) for name in names)
    yield from _in_text(_ends_as_text(part))


_SEARCHES: dict[str, Callable[[bytes], Iterator[str | None]]] = {
    "edf": _in_edf,
    "bdf": _in_edf,
    "c3d": _in_c3d,
    "wfdb": _in_wfdb,
    "text": _in_table,
    "mat5": _in_mat5,
}
"""By the first word of the format's name."""

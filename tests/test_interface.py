"""The public surface: its names, its pickles and its messages."""

import ast
import inspect
import pickle
import pkgutil
import re
import typing
from pathlib import Path

import numpy as np
import pytest

import semgz
from semgz_cli.flags import with_flags
from tests.archives import write_table

PACKAGE = Path(semgz.__file__).parent
CLASSES = [getattr(semgz, name) for name in semgz.__all__ if name[0].isupper()]


def sentences():
    """Every string in the library that is no docstring, with `0` for each value that it is filled with."""
    for path in sorted(PACKAGE.rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        skipped = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        skipped |= {id(part) for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
        for node in nodes:
            if isinstance(node, ast.JoinedStr):
                yield "".join(part.value if isinstance(part, ast.Constant) else "0" for part in node.values)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in skipped:
                yield node.value


def test_no_module_hides_a_public_name():
    assert not {module.name for module in pkgutil.iter_modules([str(PACKAGE)])} & set(semgz.__all__)


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)
def test_a_public_class_bears_its_public_name(cls):
    assert cls.__module__ == "semgz"
    assert typing.get_type_hints(cls).keys() >= inspect.get_annotations(cls).keys()


def test_what_users_receive_pickles_under_public_names_only(tmp_path):
    source = write_table(tmp_path / "trial.csv")
    (tmp_path / "empty.csv").touch()
    report, recording = semgz.pack(source), semgz.read(source)
    with pytest.raises(semgz.SourceError) as refusal:
        semgz.pack(tmp_path / "empty.csv")
    with semgz.open(report.archive) as archive:
        data = pickle.dumps(
            [report, semgz.verify(report.archive, against=source), recording, archive, refusal.value], 0
        )
    assert set(re.findall(rb"c(semgz[\w.]*)\n", data)) == {b"semgz"}
    report_again, verdict, recording_again, archive_again, _ = pickle.loads(data)
    assert (report_again, type(report.channels[0]), type(verdict.measures[0])) == (
        report,
        semgz.ChannelInfo,
        semgz.Measures,
    )
    with archive_again:
        assert np.array_equal(recording_again.read(), archive_again.read())


@pytest.mark.parametrize("verb", [semgz.pack, semgz.write, semgz.migrate], ids=lambda verb: verb.__name__)
def test_every_option_is_a_documented_keyword(verb):
    for name, parameter in inspect.signature(verb).parameters.items():
        assert parameter.kind != parameter.VAR_KEYWORD
        assert re.search(rf"^ +(\w+, )*{name}[:,]", verb.__doc__, re.MULTILINE), name


def test_the_library_names_keywords_that_the_command_can_turn_into_flags():
    found = list(sentences())
    assert [text for text in found if re.search(r"(^|[ (])(--[a-z]|-o\b)", text)] == []
    assert [text for text in found if re.search(r"`(semgz\.\w+(\(|`)|[a-z_]+=[^`]*`)", with_flags(text))] == []
    assert sum("`force=True`" in text for text in found) > 2

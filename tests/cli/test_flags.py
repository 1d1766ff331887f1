import pytest
from typer.testing import CliRunner

import semgz
from semgz_cli.app import app
from semgz_cli.flags import with_flags
from tests.archives import write_table


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("pass `force=True`, or `max_error=`", "pass --force, or --max-error"),
        ("`rate=1000.5` or `decimal=','`", "--rate 1000.5 or --decimal ,"),
        ("`separator=';'`", "--separator ';'"),
        ("use `semgz.unpack(salvage=True)` or `semgz.migrate`", "use `semgz unpack --salvage` or `semgz migrate`"),
        ("rate=5.csv: has a channel `gain=2`", "rate=5.csv: has a channel `gain=2`"),
    ],
)
def test_keywords_become_flags(message, shown):
    assert with_flags(message) == shown


def test_one_failure_names_the_keyword_in_python_and_the_flag_in_the_command(tmp_path):
    source = write_table(tmp_path / "trial.csv")
    semgz.pack(source)
    with pytest.raises(semgz.SemgzError, match="pass `force=True` to"):
        semgz.pack(source)
    assert "pass --force to" in CliRunner().invoke(app, ["pack", str(source)]).output


@pytest.mark.parametrize("command", ["", *(each.callback.__name__ for each in app.registered_commands)])
def test_help_shows_no_python_types(command):
    shown = CliRunner().invoke(app, [*command.split(), "--help"]).output
    assert "--help" in shown and "<" not in shown


def test_a_percentage_may_have_its_sign(tmp_path):
    source = write_table(tmp_path / "trial.csv")
    assert CliRunner().invoke(app, ["pack", str(source), "--prd", "5%"]).exit_code == 0
    assert semgz.info(f"{source}.semgz").target == {"prd": 5}
    refused = CliRunner().invoke(app, ["pack", str(source), "--prd", "five"])
    assert refused.exit_code == 2 and "not a percentage" in refused.output

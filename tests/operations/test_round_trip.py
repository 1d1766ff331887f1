"""`verify --against` names each difference, and measures each channel's error."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

import semgz
import semgz.formats
from semgz.model.measures import Meter, spectral_moments
from tests.archives import read, tampering, write, write_table
from tests.signals import counts, prd


def edited(source, old, new):
    assert old in source.read_text()
    source.with_name("edited.csv").write_text(source.read_text().replace(old, new, 1))
    return source.with_name("edited.csv")


@pytest.mark.parametrize("options", [{}, {"prd": 5}], ids=str)
@pytest.mark.parametrize(
    ("old", "new", "code", "words"),
    [
        ("biceps", "deltoid", "metadata-differs", "name of channel 1 (biceps) is 'biceps' here, and 'deltoid'"),
        ("triceps (mV)", "triceps (uV)", "metadata-differs", "unit of channel 2 (triceps) is 'mV' here, and 'uV'"),
        (
            ",0\n0.0025",
            ",7\n0.0025",
            "samples-differ",
            "button differs in 1 of its samples; the first, sample 4, is 0.0",
        ),
        ("\n0.0025", "\n# paused\n0.0025", "content-differs", "line"),
        (
            "button\n",
            "button\n-0.0005,0,0,0\n",
            "metadata-differs",
            "length of channel 0 (time) is 3000 here, and 3001",
        ),
    ],
)
def test_each_difference_is_named(tmp_path, options, old, new, code, words):
    source = write_table(tmp_path / "trial.csv")
    archive = semgz.pack(source, **options).archive
    assert semgz.verify(archive, against=source).ok
    verdict = semgz.verify(archive, against=edited(source, old, new))
    assert not verdict.ok
    assert any(issue.code == code and words in issue.message for issue in verdict.issues), verdict.issues


def test_another_spelling_of_a_number_differs_from_an_exact_archive(tmp_path):
    source = write_table(tmp_path / "trial.csv")
    verdict = semgz.verify(semgz.pack(source).archive, against=edited(source, "\n0.0020,", "\n0.002,"))
    assert [issue.code for issue in verdict.issues] == ["content-differs"]


@pytest.mark.parametrize("target", [{"prd": 5}, {"max_error": 4}, {"cf": 80}], ids=str)
def test_a_broken_bound_fails(tmp_path, target):
    x = counts(20_000, 2)
    write(tmp_path / "a.semgz", x, **target)
    assert semgz.verify(tmp_path / "a.semgz", against=semgz.Recording.from_array(x, 2000)).ok
    x[:50, 1] += 500
    (issue,) = semgz.verify(tmp_path / "a.semgz", against=semgz.Recording.from_array(x, 2000)).issues
    assert (issue.code, issue.place) == ("bound-broken", "channel 1 (ch2)")


def test_a_gap_that_moved_fails_a_lossy_archive(tmp_path):
    x = counts(5000).astype(float)
    write(tmp_path / "a.semgz", x, prd=5)
    x[70] = np.nan
    issues = semgz.verify(tmp_path / "a.semgz", against=semgz.Recording.from_array(x, 2000)).issues
    assert issues[0].place == "channel 0 (ch1), sample 70"


def test_an_archive_that_understates_its_loss_fails(tmp_path):
    x = counts(20_000)
    write(tmp_path / "a.semgz", x, prd=5)
    with tampering(tmp_path / "a.semgz") as parts:
        parts["channels"]["max_error"] /= 2
    (issue,) = semgz.verify(tmp_path / "a.semgz", against=semgz.Recording.from_array(x, 2000)).issues
    assert "above the recorded" in issue.message


def test_measures_agree_with_their_definitions(tmp_path):
    x = counts(300_000, dtype="i4") + 1_000_000
    write(tmp_path / "a.semgz", x, max_error=20)
    (found,) = semgz.verify(tmp_path / "a.semgz", against=semgz.Recording.from_array(x, 2000)).measures
    x, y = x[:, 0].astype(float), read(tmp_path / "a.semgz")[:, 0]
    assert found.prd == pytest.approx(prd(x, y))
    assert found.prd_with_mean == pytest.approx(100 * np.linalg.norm(x - y) / np.linalg.norm(x))
    assert found.snr_db == pytest.approx(10 * np.log10(x.var() / np.mean((x - y) ** 2)))
    assert found.max_error == 20


def tones(*pairs):
    return sum(size * np.sin(2 * np.pi * hertz * np.arange(1000) / 1000) for hertz, size in pairs)


def test_spectral_moments_of_two_tones():
    """Powers of 3/4 at 50 Hz and 1/4 at 150 Hz."""
    moments = spectral_moments(tones((50, 3**0.5), (150, 1))[None] + 7)[:, 0]
    assert moments == pytest.approx([75, 49.5 + 2 / 3, 1875, 2 / 3**0.5])


def test_changes_are_relative_to_the_source():
    meter = Meter(semgz.Channel(name="a", n_samples=1000, dtype=np.dtype("f8"), rate=1000.0))
    meter.add(tones((50, 3**0.5), (150, 1)), 1.1 * tones((100, 3**0.5), (300, 1)))
    found = meter.result()
    assert (found.envelope_change, found.mean_frequency_change, found.variance_change) == pytest.approx((10, 100, 300))
    assert found.skewness_change == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"prd": 5}], ids=str)
@pytest.mark.parametrize("change", ["labels", "channels", "refusal"])
def test_an_archive_verifies_against_its_source_however_a_later_release_reads_it(
    tmp_path, monkeypatch, options, change
):
    source, honest = write_table(tmp_path / "trial.csv"), semgz.formats.open_source
    archive = semgz.pack(source, **options).archive

    def later_reader(path, options):
        if change == "refusal":
            raise semgz.SourceError(f"{path}: is doubtful")
        opened = honest(path, options)
        relabelled = [replace(c, name="better", rate=1000.0, gain=2.0) for c in opened.channels]
        opened.channels = relabelled if change == "labels" else relabelled[:2]
        return opened

    monkeypatch.setattr(semgz.formats, "open_source", later_reader)
    verdict = semgz.verify(archive, against=source)
    assert verdict.ok and len(verdict.warnings) == 1 and len(verdict.measures) == 4 * (change == "labels")
    source.write_bytes(source.read_bytes().replace(b"biceps", b"Biceps"))
    with pytest.raises(semgz.SourceError) if change == "refusal" else nullcontext():
        assert not semgz.verify(archive, against=source).ok

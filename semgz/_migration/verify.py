"""Verifying a folder. Each file is checked in a worker process, so one that hangs or crashes is only an issue."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from semgz._errors import SemgzError
from semgz._issues import Issue, Verdict
from semgz._migration import pools
from semgz._migration.holdings import Held, survey
from semgz._migration.ledger import ROOT
from semgz._migration.processes import Lost
from semgz._migration.worker import Watch
from semgz._model import Progress


@dataclass(frozen=True)
class Check:
    file: Held
    threads: int

    def run(self, watch: Watch) -> list[Issue]:
        from semgz._verify import verify

        file = self.file
        if absence := file.absence():
            return [absence]
        try:
            if file.is_archive:
                file.try_opening(watch)
                if issues := verify(file.path, threads=self.threads, progress=watch).issues:
                    return [replace(issue, place=f"{file.stored}: {issue.place}") for issue in issues]
            return [change] if (change := file.change(watch)) else []
        except SemgzError as error:
            return [Issue("unreadable", file.stored, str(error))]


def verify_folder(folder: Path, threads: int, progress: Progress) -> Verdict:
    holdings = survey(folder)
    files = [*holdings.listed, *(file for file in (*holdings.loose, *holdings.unlisted) if file.is_archive)]
    issues = [*holdings.faults, *holdings.gaps]
    if not files and not holdings.own:
        issues.append(Issue("not-an-archive", ROOT, f"{folder}: holds no archives; check the path"))
    sizes = {file.stored: file.size for file in files}
    total, found = sum(sizes.values()), dict[str, list[Issue]]()
    files.sort(key=lambda file: -sizes[file.stored])
    with pools.local_pool(threads, progress) as pool:
        checks = (Check(file, pools.thread_share(sizes[file.stored], total, threads)) for file in files)
        for check, result in pool.run(checks):
            found[check.file.stored] = [lost_issue(check.file, result)] if isinstance(result, Lost) else result
            progress("verifying", len(found), len(files))
    issues += [issue for stored in sorted(found) for issue in found[stored]]
    return Verdict(path=str(folder), issues=tuple(issues), files=len(files))


def lost_issue(file: Held, lost: Lost) -> Issue:
    return file.issue("unreadable", f"the process that read it {lost.what}; restore it from a copy")

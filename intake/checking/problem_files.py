"""Keeping with a load what was wrong with its file: the first problems on its record, and all in a CSV file."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from django.core.files import File

from common.bulk.workspace import Workspace
from common.documents import exports
from intake.checking.problems import SHOWN, BadRows, Problem, names_a_way_out
from market.models import Load


def keep(space: Workspace, load: Load, rows: Iterable[Sequence[Any]], further_columns: Sequence[str] = ()) -> None:
    """Each row begins with the fields of a `Problem`."""
    rows = iter(rows)
    first = list(islice(rows, SHOWN))
    path = space.scratch()
    with path.open("w", encoding="utf-8-sig", errors="replace") as file:
        sheet = exports.Sheet("problems", [*Problem._fields, *further_columns], chain(first, rows))
        file.writelines(exports.csv_chunks(sheet))
    with path.open("rb") as file:
        load.problems_file.save(f"{load.checksum[:16]}.csv", File(file), save=False)
    load.problems = [[line, *(text.replace("\0", "") for text in texts[:3])] for line, *texts in first]


def keep_refusal(space: Workspace, load: Load, refusal: BadRows) -> str:
    """Returns the load's error."""
    found, has_own_advice = 0, False

    def counted() -> Iterator[Problem]:
        nonlocal found, has_own_advice
        for problem in refusal.problems:
            found += 1
            has_own_advice = has_own_advice or names_a_way_out(problem.cause)
            yield problem

    keep(space, load, counted())
    shown = f", of which the first {SHOWN} follow" if found > SHOWN else ""
    # Leaving rows out is no answer to a problem that has a better one.
    advice = "" if has_own_advice else f" {refusal.advice}"
    return f"Nothing was stored. Problems: {found:,}{shown}.{advice}"

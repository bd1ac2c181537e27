"""Reading a file's first rows as a load would, and keeping nothing: how they come out, or what must be asked first."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from itertools import islice
from typing import Any

from django.db import transaction
from django.utils import timezone

from common.errors import Refusal
from intake.batch import Batch
from intake.checking import mixed_rows, staging
from intake.checking.columns import Choice
from intake.checking.problems import CORRECT_OR_SKIP, NOT_SKIPPED, BadRows, MergedContracts, MixedRows, Problem
from intake.kinds.base import Kind
from intake.reading.table import Table
from market.models import Product
from rulebook.figures import plain

ROWS_TRIED = 20_000
ROWS_SHOWN = 8
_MOST_WORDS = 20
_MOST_PROBLEMS = 1000
# The options that settle a question, which a refusal names by their flags.
_SETTLING = {
    **{name: f"--{name}" for name in ("header", "sheet", "encoding", "decimal", "timezone")},
    **{"time_of_day": "--time-of-day", "date_order": "--date-order", "add_participants": "--add-participants"},
    "scales": "--scale",
}


@dataclass(frozen=True)
class UnknownWord:
    column: str
    theirs: str
    choices: list[str]


@dataclass
class Trial:
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Why the rows would be refused, and the first of each sort of problem.
    refusal: str = ""
    problems: list[Problem] = field(default_factory=list)
    # What would settle that: options by name, a choice of rows, more columns for the instrument, or translations.
    options: list[str] = field(default_factory=list)
    mixed: MixedRows | None = None
    merged: MergedContracts | None = None
    words: list[UnknownWord] = field(default_factory=list)

    # Whether skipping the bad rows is a sound answer too.
    may_skip: bool = False

    @property
    def has_questions(self) -> bool:
        return bool(self.options or self.mixed or self.merged or self.words)


def of_refusal(refusal: Refusal) -> Trial:
    """Of a file that could not be read as a table at all."""
    if not isinstance(refusal, BadRows):
        return Trial(refusal=str(refusal), options=_options_named_in(str(refusal)))
    problems = list(islice(refusal.problems, ROWS_SHOWN))
    options, may_skip = _options_named_in(problems[0].cause), refusal.advice == CORRECT_OR_SKIP
    advice = "" if options else f" {refusal.advice}"
    return Trial(refusal=f"Some lines cannot be read.{advice}", problems=problems, options=options, may_skip=may_skip)


def _options_named_in(text: str) -> list[str]:
    return [name for name, flag in _SETTLING.items() if flag in text]


def run(batch: Batch, kind: Kind) -> Trial:
    batch.table = _first_rows(batch.table)
    with transaction.atomic():
        try:
            staging.stage(batch, kind.columns)
            found = _as_read(batch, kind)
        except MixedRows as question:
            found = Trial(refusal=str(question), mixed=question)
        except MergedContracts as question:
            found = Trial(refusal=str(question), merged=question)
        except BadRows as refusal:
            found = _with_problems(batch, kind, refusal)
        except Refusal as refusal:
            found = of_refusal(refusal)
        # The participants and instruments that the rows would add.
        transaction.set_rollback(True)
    return found


def _first_rows(table: Table) -> Table:
    fallback = table.fallback
    return replace(
        table,
        relation=f"(FROM {table.relation} LIMIT {ROWS_TRIED})",
        notes=[],
        fallback=(lambda: _first_rows(fallback())) if fallback else None,
    )


def _as_read(batch: Batch, kind: Kind) -> Trial:
    names = [column.name for column in kind.columns if batch.matching.gives(column.name)]
    rows = list(batch.space.rows(f"FROM {batch.staged} ORDER BY row_number LIMIT {ROWS_SHOWN}"))
    products = Product.objects.in_bulk({row.product_id for row in rows} - {None})
    shown = [[_shown(getattr(row, name), products.get(row.product_id)) for name in names] for row in rows]
    notes = [
        f"Of the first {batch.rows_read:,} rows, {batch.count:,} would be stored, {batch.unselected.total():,} "
        f"passed over, and {batch.bad_rows:,} skipped as bad."
    ]
    for column, counts in batch.row_kinds.items():
        batch.notes += mixed_rows.ask_if_mixed(kind.name, column, counts)
    return Trial(
        names, shown, [*(notes if batch.unselected or batch.bad_rows else ()), *batch.table.notes, *batch.notes]
    )


def _shown(value: Any, product: Product | None) -> str:
    if isinstance(value, datetime):
        return value.astimezone(product.zone if product else timezone.get_default_timezone()).isoformat(" ")
    return plain(value) if isinstance(value, Decimal) else "" if value is None else str(value)


def _with_problems(batch: Batch, kind: Kind, refusal: BadRows) -> Trial:
    sorts: dict[tuple[str, str], Problem] = {}
    for problem in islice(refusal.problems, _MOST_PROBLEMS):
        sorts.setdefault((problem.column, problem.cause.split(":")[0]), problem)
    words = [
        UnknownWord(column.name, text, list(map(str, column.of)))
        for column in kind.columns
        if isinstance(column, Choice) and column.name in batch.matching.positions
        for text in batch.space.column(
            f"SELECT DISTINCT trim(value) FROM {batch.refused} WHERE name = ? AND value <> '' "
            f"ORDER BY 1 LIMIT {_MOST_WORDS}",
            column.name,
        )
    ]
    options = _options_named_in(" ".join(problem.cause for problem in sorts.values()))
    advice = "" if options or words else f" {refusal.advice}"
    problems = list(sorts.values())[:ROWS_SHOWN]
    is_open = any(words in problem.cause for problem in sorts.values() for words in NOT_SKIPPED)
    return Trial(
        refusal=f"Some rows cannot be read.{advice}",
        problems=problems,
        options=options,
        words=words,
        may_skip=refusal.advice == CORRECT_OR_SKIP and not is_open,
    )

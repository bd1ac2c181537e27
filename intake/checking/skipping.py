"""The rows that a load passes over, on the record: those that `--where` rules out, and bad ones that it skips."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import deepcopy
from itertools import chain
from typing import Any

from django.db import transaction

from common.bulk.relation import Relation
from common.bulk.workspace import literal
from common.errors import Refusal
from common.spelling import key
from intake.batch import Batch
from intake.checking import mixed_rows, problem_files
from intake.checking.problems import CORRECT_THE_FILE, NOT_SKIPPED, BadRows, Problem

_BAD_ROWS = {"line": "BIGINT", **dict.fromkeys(["name", "value", "cause", "cells"], "VARCHAR")}
# Between the cells of a row. No table of text has it in a cell.
_SEPARATOR = "\x1f"
_MOST_BAD_ROWS_IN_A_PIECE = 20_000
_LISTED = 8


def begin(batch: Batch) -> None:
    """Takes over what the reader has passed over."""
    batch.unselected.update(batch.table.unselected)
    if batch.table.broken and not batch.skips_bad_rows:
        raise BadRows(batch.table.broken)
    if batch.skips_bad_rows:
        _add(batch, ((line, name, value[:200], cause, value) for line, name, value, cause in batch.table.broken))


def leave_out(batch: Batch, table: Relation, row_number: str) -> None:
    """Stops at the problems found so far, or takes their rows out of `table` if the sender wants that."""
    try:
        batch.stop_if_refused()
    except BadRows:
        if not _may_skip(batch):
            raise
        _set_aside(batch)
        batch.space.run(f"DELETE FROM {table} WHERE {row_number} IN (SELECT row_number FROM {batch.refused})")
        batch.forget_problems()


def store_good_rows(batch: Batch, store: Callable[[Batch], int]) -> int:
    """Calls `store`, and if bad rows are skipped, again without those that it refuses. Returns what it returns."""
    if batch.options.profile:
        batch.notes.append(f"It was read with the profile {batch.options.profile}.")
    for column, counts in batch.row_kinds.items():
        batch.notes += mixed_rows.ask_if_mixed(batch.load.kind, column, counts)
    if batch.skips_bad_rows and batch.count:
        added = _store_and_skip(batch, store)
    else:
        added = store(batch) if batch.count or batch.table.store else 0
    batch.load.rows = batch.count
    if batch.bad_rows:
        _keep_bad_rows(batch)
    if batch.unselected:
        _note_unselected(batch)
    return added


def findings(batch: Batch, first_line: int) -> dict[str, Any]:
    """What a piece has passed over, as JSON. `first_line` is that of its first row in the whole file."""
    if batch.bad_rows > _MOST_BAD_ROWS_IN_A_PIECE:
        raise Refusal(f"more than {_MOST_BAD_ROWS_IN_A_PIECE:,} rows are bad")
    shift = first_line - 1 - (batch.table.lines_above_rows or 0)
    shifted = f"SELECT * REPLACE (line + {shift} AS line) FROM {batch.skipped}"
    bad_rows = batch.space.tuples(shifted) if batch.bad_rows else []
    return {"unselected": batch.unselected, "row_kinds": batch.row_kinds, "bad_rows": bad_rows}


def gather(batch: Batch, pieces: Sequence[dict[str, Any]]) -> None:
    """Adds up the pieces' `findings`."""
    for piece in pieces:
        batch.unselected.update(piece["unselected"])
        for column, counts in piece["row_kinds"].items():
            batch.row_kinds.setdefault(column, Counter()).update(counts)
    if batch.skips_bad_rows:
        _add(batch, chain.from_iterable(piece["bad_rows"] for piece in pieces))


def _store_and_skip(batch: Batch, store: Callable[[Batch], int]) -> int:
    space = batch.space
    while batch.count:
        before = list(batch.notes), deepcopy(batch.footprint)
        try:
            with transaction.atomic():
                return store(batch)
        except BadRows:
            if not _may_skip(batch) or not space.size(f"{batch.staged} SEMI JOIN {batch.refused} USING (row_number)"):
                raise
        batch.notes, batch.footprint = before
        _set_aside(batch)
        batch.staged = Relation.of(f"FROM {batch.staged} ANTI JOIN {batch.refused} USING (row_number)")
        batch.forget_problems()
    return 0


def _may_skip(batch: Batch) -> bool:
    """A row that only waits for an answer is not bad."""
    open_questions = " OR ".join(f"contains(cause, {literal(words)})" for words in NOT_SKIPPED)
    return batch.skips_bad_rows and not batch.space.size(batch.refused.where(open_questions))


def _set_aside(batch: Batch) -> None:
    space, width = batch.space, len(batch.table.header)
    if batch.parts:
        # The pieces' text is gone by now, so the row is kept as it was read.
        source = f"SELECT row_number, to_json(typed_row)::VARCHAR AS cells FROM {batch.staged} typed_row"
    else:
        cells = f" || {literal(_SEPARATOR)} || ".join(f"coalesce(c{at}, '')" for at in range(width))
        source = f"SELECT row_number() OVER () AS row_number, {cells} AS cells FROM {batch.table.relation}"
    refused = space.table(f"FROM ({source}) SEMI JOIN {batch.refused} USING (row_number)")
    texts = (row.cells for row in space.rows(f"FROM {refused} ORDER BY row_number"))
    before = batch.bad_rows
    _add(batch, ((*problem, text) for problem, text in zip(batch.problems(one_a_row=True), texts, strict=True)))
    batch.count -= batch.bad_rows - before


def _add(batch: Batch, rows: Iterable[Sequence[Any]]) -> None:
    more = batch.space.from_rows(_BAD_ROWS, rows)
    batch.skipped = Relation.union(batch.skipped, more)
    batch.bad_rows = batch.space.size(batch.skipped)


def _kept_rows(batch: Batch) -> Iterator[tuple[Any, ...]]:
    for row in batch.space.rows(f"FROM {batch.skipped} ORDER BY line"):
        yield row.line, row.name or "", row.value or "", row.cause, *(row.cells or "").split(_SEPARATOR)


def _keep_bad_rows(batch: Batch) -> None:
    load = batch.load
    if not batch.count and load.door != load.Door.FEED:
        raise BadRows((Problem(*row[:4]) for row in _kept_rows(batch)), f"No row is good. {CORRECT_THE_FILE}")
    problem_files.keep(batch.space, load, _kept_rows(batch), batch.table.header)
    batch.notes.append(
        f"Bad rows skipped, and kept with the load: {batch.bad_rows:,}. The first is {Problem(*load.problems[0])}."
    )


def _note_unselected(batch: Batch) -> None:
    counts, load = batch.unselected, batch.load
    listed = ", ".join(f"{reason} ({size:,})" for reason, size in counts.most_common(_LISTED))
    listed += ", and others" if len(counts) > _LISTED else ""
    # A venue's next file may well have no such rows. A first try that finds none is more likely mistyped.
    if not (batch.count or batch.options.profile or load.is_live):
        raise Refusal(f"--where keeps no row. Name one of the values that the file has: {listed}.", "where")
    batch.notes.append(f"Rows passed over by --where: {counts.total():,}. They have {listed}.")
    wanted = {
        key(column + value) for column, values in batch.options.where.items() for value in values if len(value) > 1
    }
    if alike := next((each for each in counts if key(each) in wanted), None):
        batch.notes.append(f"Warning: rows with {alike} were passed over, though it is much like a value to keep.")
    cancelling = (each for each in counts if mixed_rows.cancels_a_trade(each.partition("=")[2]))
    if load.kind == "trades" and (reason := next(cancelling, None)):
        batch.notes.append(f"Warning: rows with {reason} were passed over. Any trade that they cancel still stands.")

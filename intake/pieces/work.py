"""Reading one piece, in whichever process has taken it on."""

from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from django.core.files.storage import default_storage

from common.bulk import storage
from common.bulk.relation import Relation
from common.bulk.workspace import Workspace, workspace
from common.errors import Refusal
from intake import recognition
from intake.batch import Batch
from intake.checking import skipping, staging
from intake.checking.problems import BadRows
from intake.kinds.orders import Orders
from intake.models import Piece
from intake.options import Options
from market.models import Load


def read(piece: Piece, now: datetime) -> None:
    with workspace() as space:
        try:
            piece.parts, piece.findings = _set_aside(space, piece, now)
            piece.status = Piece.Status.READ
        except Refusal as refusal:
            cause = f"a value {next(iter(refusal.problems)).cause}" if isinstance(refusal, BadRows) else str(refusal)
            piece.status, piece.findings = Piece.Status.REFUSED, {"cause": cause.replace("\0", "")}
    piece.save()
    default_storage.delete(piece.file)


def _set_aside(space: Workspace, piece: Piece, now: datetime) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    load = Load(pk=piece.load_id, kind=piece.kind, options=piece.options)
    path = storage.local_path(space, piece.file)
    table = recognition.read(space, load, path)
    kind, matching = recognition.understand(load, table)
    begin = partial(Batch, table=table, matching=matching, options=Options(**piece.options), load=load, now=now)
    if isinstance(kind, Orders):
        with workspace(small=True) as own_space:
            batch = begin(own_space, may_add_codes=False)
            if parts := _set_tidy_orders_aside(batch, kind, piece, path):
                return parts, _findings(batch, piece)
    batch = begin(space, may_add_codes=False)
    staging.stage(batch, kind.columns)
    findings = _findings(batch, piece)
    return kind.set_aside(batch, _in_sequence(batch, piece)) if batch.count else [], findings


def _set_tidy_orders_aside(batch: Batch, kind: Orders, piece: Piece, path: Path) -> list[dict[str, Any]]:
    """No parts, if the piece is not tidy."""
    from intake.pieces import tidy

    try:
        events = tidy.events(batch, kind.columns, path, range(piece.first_line, piece.first_line + piece.lines))
    except tidy.NotTidy:
        return []
    return kind.set_events_aside(batch.load, events)


def _findings(batch: Batch, piece: Piece) -> dict[str, Any]:
    return {
        "rows": batch.count,
        "header": sorted(batch.table.header),
        "notes": batch.table.notes,
        "decimal_marks": sorted(batch.decimal_marks),
        "date_orders": sorted(batch.date_orders),
        "passed_over": skipping.findings(batch, piece.first_line),
    }


def _in_sequence(batch: Batch, piece: Piece) -> Relation:
    """The rows, each with its line in the whole file as its `sequence`."""
    if batch.rows_read == piece.lines:
        return batch.staged.select(f"* EXCLUDE (row_number) REPLACE (row_number + {piece.first_line - 1} AS sequence)")
    shift = piece.first_line - 1 - (batch.table.lines_above_rows or 0)
    numbers = ((number, line + shift) for number, line in enumerate(batch.table.lines(), 1))
    lines = batch.space.from_rows({"row_number": "BIGINT", "line": "BIGINT"}, numbers)
    if batch.space.scalar(f"SELECT max(line) FROM {lines}") >= piece.first_line + piece.lines:
        raise Refusal("its lines do not all end in a line feed")
    placed = Relation.of(f"FROM {batch.staged} JOIN {lines} USING (row_number)")
    return placed.select("* EXCLUDE (row_number, line) REPLACE (line AS sequence)")

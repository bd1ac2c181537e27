"""What the kinds of master data share: a row changes what it states, on the audit trail."""

from typing import Any

from django.db.models import Model

from accounts import audit
from intake.batch import Batch
from intake.checking.columns import (
    Instant,
    Text,
)
from intake.kinds.base import REPLACE_HINT
from market.models import Load

NAME = Text("name", longest=300)
OPTIONAL_VALID_FROM = Instant("valid_from", or_date=True)
DATED_HINT = f"give a new one with its valid_from or, {REPLACE_HINT}"


def differences_from(record: Model, values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if getattr(record, name) != value}


def change(batch: Batch, record: Model, values: dict[str, Any]) -> bool:
    """Store a record with these values, on the audit trail. Returns whether anything changed."""
    differences = differences_from(record, values)
    if record.pk and not differences:
        return False
    before = {name: getattr(record, name) for name in differences} if record.pk else None
    for name, value in differences.items():
        setattr(record, name, value)
    record.save()
    if before:
        audit.record(
            batch.load.loaded_by, f"{batch.load.kind}.changed", record, batch.now, before=before, after=differences
        )
    return True


def stated(row: Any, *names: str) -> dict[str, Any]:
    """A column that is absent or empty leaves what is stored alone."""
    return {name: getattr(row, name) for name in names if getattr(row, name) is not None}


def emptied(batch: Batch, row: Any, **blanks: Any) -> dict[str, Any]:
    """But a form that changes a record shows what is stored, so there a field that is empty has been emptied."""
    is_change = batch.load.door == Load.Door.FORM and batch.replaces
    given = (name for name in blanks if is_change and batch.matching.gives(name))
    return {name: blanks[name] for name in given if getattr(row, name) is None}


def refuse_contradictions(batch: Batch, code: str, *also: str) -> None:
    key = ", ".join([f'upper("{code}")', *also])
    distinct = f"(SELECT min(row_number) AS row_number, * EXCLUDE (row_number) FROM {batch.staged} GROUP BY ALL)"
    numbered = f"(SELECT *, row_number() OVER (PARTITION BY {key} ORDER BY row_number) AS place FROM {distinct})"
    batch.refuse_where(
        "place > 1", code, "is in an earlier line too, with other values; keep the right line", rows=numbered
    )
    batch.stop_if_refused()

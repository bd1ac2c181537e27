"""Putting a file's times on the right clock, and finding their trading days.

Clocks change on quarter hours, so each zone is asked once for each quarter hour in the file.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from enum import IntEnum
from typing import Any
from zoneinfo import ZoneInfo

from django.conf import settings

from common import spelling
from common.bulk.relation import Relation
from common.bulk.workspace import Workspace, literal
from intake.batch import Batch
from intake.checking.columns import Instant
from market import sessions
from market.models import Product
from rulebook.periods import BEGINNING, trading_date

QUARTER = timedelta(minutes=15)
# Where two files meet in one timestamp, the one that ends there goes before the one that begins there.
_SEAM = 2**40
_CLOCK = {
    **{"zone_name": "VARCHAR", "quarter": "BIGINT", "written": "TINYINT"},
    **{"shift": "INTERVAL", "trading_date": "DATE", "cause": "VARCHAR"},
}
_OTHER_CLOCK = "; correct it, or if the file is on another clock, such as UTC, give --timezone"


class Written(IntEnum):
    WITH_OFFSET = 0
    ON_LOCAL_CLOCK = 1
    AS_DATE = 2


def in_utc(batch: Batch, raw: Relation, unzoned: Relation, instants: Sequence[Instant]) -> Relation:
    """A table of the `unzoned` rows with every instant in UTC, and with `trading_date` and `sequence` beside a `time`.

    `raw` has the same instants, and is quicker to read.
    """
    zone, zones = _zone_of_row(batch, unzoned)
    rows = unzoned.select(f"*, {zone} AS zone_name")
    values, joins, hidden = [], [], ["zone_name"]
    for name in (column.name for column in instants):
        joins.append(f"LEFT {_with_clock(batch, raw, rows, name, zones)}")
        values.append(f'{name}__at + {name}__clock.shift AS "{name}"')
        hidden += [f"{name}__at", f"{name}__written"]
    if has_time := "time__at" in hidden:
        values += ["time__clock.trading_date", f"{sequence(batch.space, raw, 'time__at')} AS sequence"]
    columns = ", ".join([f"u.* EXCLUDE ({', '.join(hidden)})", *values])
    typed = batch.space.table(f"SELECT {columns} FROM {rows} u {' '.join(joins)}")
    if has_time:
        sessions.move_to_trading_days(batch.space, typed)
    return typed


def _with_clock(batch: Batch, raw: Relation, rows: Relation, name: str, zones: set[str]) -> str:
    """The join that gives `rows u` the column's `<name>__clock`. Refuses the times that no clock shows, or two do."""
    quarter = f"epoch_us({name}__at) // {QUARTER // timedelta.resolution}"
    found = batch.space.tuples(f"SELECT DISTINCT {quarter}, {name}__written FROM {raw} WHERE {name}__at IS NOT NULL")
    readings = list(_readings(zones, found, _stated_zone(batch, name, found)))
    clock = f"{name}__clock"
    join = (
        f"JOIN {batch.space.from_rows(_CLOCK, readings)} {clock} ON {clock}.zone_name = u.zone_name "
        f"AND {clock}.quarter = {quarter} AND {clock}.written = {name}__written"
    )
    if any(cause for *_, cause in readings):
        batch.refuse_found(
            f"SELECT row_number, {literal(name)}, {name}__at, cause FROM {rows} u {join} WHERE cause IS NOT NULL"
        )
    return join


def sequence(space: Workspace, rows: str, time: str) -> str:
    """SQL for a row's place among those of its instant. It is `row_number`, but at the file's two ends."""
    [ends] = space.tuples(f"SELECT min({time}), max({time}) FROM {rows}")
    is_first, is_last = (f"({time} = {literal(at or BEGINNING)}::TIMESTAMP)::BIGINT" for at in ends)
    return f"row_number + {_SEAM} * ({is_first} - {is_last})"


def _stated_zone(batch: Batch, name: str, quarters: list[tuple[int, int]]) -> tzinfo | None:
    """What the sender says, else what the header does: `Time (UTC)`, `gmt_time`, or Refinitiv's `Time[G]`."""
    if batch.options.timezone:
        return spelling.zone(batch.options.timezone)
    header = batch.theirs(name)
    says_utc = re.search(r"((?<![a-z])(?i:utc|gmt)|UTC|GMT|Utc|Gmt)(?![a-z]|\W*\d)|\[G\]", header)
    if says_utc and any(written == Written.ON_LOCAL_CLOCK for _, written in quarters):
        batch.table.notes.append(f"The times in “{header}” were read as UTC, as its name says.")
        return UTC
    return None


def _zone_of_row(batch: Batch, rows: Relation) -> tuple[str, set[str]]:
    """SQL for the name of a row's zone, and the names that it can give."""
    default = settings.TIME_ZONE
    if batch.matching.gives("timezone"):
        zone = f"coalesce(timezone, {literal(default)})"
        return zone, set(batch.space.column(f"SELECT DISTINCT {zone} FROM {rows}"))
    elsewhere: dict[str, list[str]] = {}
    for pk, name in Product.objects.exclude(timezone=default).values_list("pk", "timezone"):
        elsewhere.setdefault(name, []).append(str(pk))
    cases = " ".join(f"WHEN product_id IN ({', '.join(ids)}) THEN {literal(name)}" for name, ids in elsewhere.items())
    return f"CASE {cases} ELSE {literal(default)} END" if cases else literal(default), {default, *elsewhere}


def _readings(zones: set[str], quarters: list[tuple[int, int]], stated: tzinfo | None) -> Iterator[tuple[Any, ...]]:
    for name in zones:
        zone = ZoneInfo(name)
        for quarter, written in quarters:
            shown = BEGINNING + quarter * QUARTER
            try:
                at = _instant(shown, Written(written), zone, stated)
            except spelling.Unreadable as error:
                is_question = isinstance(error, spelling.Ambiguous)
                yield name, quarter, written, None, None, error.explained + ("" if is_question else _OTHER_CLOCK)
            else:
                yield name, quarter, written, at - shown, trading_date(at, zone), None


def _instant(shown: datetime, written: Written, zone: tzinfo, stated: tzinfo | None) -> datetime:
    if written is Written.WITH_OFFSET:
        return shown
    if written is Written.AS_DATE:
        return spelling.in_zone(shown.date(), zone)
    return spelling.in_zone(shown.replace(tzinfo=None), stated or zone)

"""A file's typed rows, on their way into the store."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace, literal
from common.spelling import DateOrder, DecimalMark
from intake.checking.problems import CORRECT_OR_SKIP, CORRECT_THE_FILE, BadRows, Problem
from intake.options import Options, Repeats
from intake.reading.matching import Matching
from intake.reading.table import Table
from market import spans
from market.models import Load
from rulebook.periods import Period

# Their rows make a whole together, which would be another without one of them.
_NEVER_IN_PART = {"ranges", "legs", "mm-bases", "leg-prices"}
_PROBLEM = {"row_number": "BIGINT", **dict.fromkeys(["name", "value", "cause"], "VARCHAR")}
# Programs written for the first release find a batch's rows under this name.
_RELEASED_NAME = Relation("rows")


@dataclass
class Footprint:
    """What a load touched, so that whatever depends on it can be worked out again."""

    products: dict[int, Period] = field(default_factory=dict)
    # The instruments to screen again, where the kind can be more exact than whole products.
    instruments: dict[int, Period] | None = None
    # By product and day, the number of rows and the newest time, for the coverage page.
    feed_days: dict[tuple[int, date], tuple[int, datetime]] = field(default_factory=dict)

    def touch(self, product_id: int, period: Period) -> None:
        self.products[product_id] = period.hull(self.products.get(product_id, period))

    def arrived(self, product_id: int, day: date, last_at: datetime, rows: int = 1) -> None:
        earlier_rows, earlier_at = self.feed_days.get((product_id, day), (0, last_at))
        self.feed_days[product_id, day] = earlier_rows + rows, max(earlier_at, last_at)

    def stored(self) -> dict[str, Any]:
        return {
            "products": [[pk, p.starts_at.isoformat(), p.ends_at.isoformat()] for pk, p in self.products.items()],
            "feed_days": [
                [pk, day.isoformat(), rows, at.isoformat()] for (pk, day), (rows, at) in self.feed_days.items()
            ],
        }

    @classmethod
    def of(cls, load: Load) -> "Footprint":
        at = datetime.fromisoformat
        return cls(
            products={pk: Period(at(start), at(end)) for pk, start, end in load.footprint["products"]},
            feed_days={
                (pk, date.fromisoformat(day)): (n, at(last)) for pk, day, n, last in load.footprint["feed_days"]
            },
        )


@dataclass
class Batch:
    """Once the file is checked, `staged` has the kind's columns, the ids of their codes, and `row_number`.

    Where the kind has a `time`, it also has `trading_date` and `sequence`.
    """

    space: Workspace
    table: Table
    matching: Matching
    options: Options
    load: Load
    now: datetime
    # Whether this very file has been loaded before.
    is_known_file: bool = False
    # Whether unknown participants and instruments are created, where the sender allows it.
    may_add_codes: bool = True
    count: int = 0
    # What the file's own values prove.
    decimal_marks: set[DecimalMark] = field(default_factory=set)
    date_orders: set[DateOrder] = field(default_factory=set)
    # Of a file that was read in pieces: what `Kind.set_aside` returned for them.
    parts: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    footprint: Footprint = field(default_factory=Footprint)
    # The rows of the file, with those that are passed over. `count` is without them.
    rows_read: int = 0
    # How many rows `--where` has ruled out, by their `COLUMN=VALUE`, and how many were skipped as bad.
    unselected: Counter[str] = field(default_factory=Counter)
    bad_rows: int = 0
    # By ignored column that may name kinds of row, how often it has each value.
    row_kinds: dict[str, Counter[str]] = field(default_factory=dict)
    added_instruments: int = 0
    # Whether the format marks its resent rows itself, so that repeats need no question.
    has_resends: bool = False
    staged: Relation = _RELEASED_NAME
    # The rows that were skipped as bad, each with its line, its first problem and its cells.
    skipped: Relation | None = None
    # The problems found so far, by `row_number` and our column's `name`.
    refused: Relation = field(init=False)
    _has_refused: bool = False
    _listed: list[tuple[int, str, str, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.refused = self.space.from_rows(_PROBLEM, [])

    @property
    def replaces(self) -> bool:
        return self.options.repeats == Repeats.REPLACE

    @property
    def skips_bad_rows(self) -> bool:
        return self.options.skip_bad_rows and self.load.kind not in _NEVER_IN_PART

    def theirs(self, column: str) -> str:
        """The file's name for one of our columns."""
        position = self.matching.positions.get(column, self.matching.date_position if column == "date" else None)
        return column if position is None else self.table.header[position]

    def take(self, staged: Relation) -> None:
        self.staged = staged
        self.space.view(_RELEASED_NAME, f"FROM {staged}")

    def rows(self) -> Iterator[Any]:
        return self.space.rows(f"FROM {self.staged} ORDER BY row_number")

    def refuse(self, row: Any, column: str, cause: str, value: object = None) -> None:
        shown = getattr(row, column, None) if value is None else value
        self._listed.append((row.row_number, column, "" if shown is None else str(shown), cause))

    def refuse_where(self, condition: str, column: str, cause: str, *, rows: str = "", value: str = "") -> None:
        shown = value or f'"{column}"'
        problem = f"row_number, {literal(column)}, {shown}, {literal(cause)}"
        self.refuse_found(f"SELECT {problem} FROM {rows or self.staged} WHERE {condition}")

    def refuse_found(self, *queries: str) -> None:
        """Each query gives a row number, our column's name, the value and the cause."""
        if queries and self.space.scalar(f"INSERT INTO {self.refused} {' UNION ALL '.join(queries)}"):
            self._has_refused = True

    def stop_if_refused(self) -> None:
        if self._listed:
            self.refuse_found(f"FROM {self.space.from_rows(_PROBLEM, self._listed)}")
        if self._has_refused:
            raise BadRows(self.problems(), self._advice())

    def forget_problems(self) -> None:
        self._listed.clear()
        self.refused, self._has_refused = self.space.from_rows(_PROBLEM, []), False

    def note_where(self, condition: str, what: str, *, rows: str) -> None:
        self.note_each({what: condition}, Relation(rows))

    def note_each(self, conditions: Mapping[str, str], rows: Relation) -> None:
        """For each remark whose condition some rows meet, note how many do, and where the first is."""
        found = ", ".join(f"[count_if({each}), min(row_number) FILTER ({each})]" for each in conditions.values())
        for what, (count, first) in zip(conditions, *self.space.tuples(f"SELECT {found} FROM {rows}"), strict=True):
            if count:
                line = next(line for number, line in enumerate(self.table.lines(), 1) if number == first)
                self.notes.append(f"{what}: {count:,}, the first in line {line}.")

    def record_days(self, rows: Relation) -> Counter[tuple[int, date]]:
        """Put the span of rows that have a `time` into the footprint, and count them by product and day."""
        days = list(self.space.rows(f"SELECT product_id, trading_date, {spans.SPAN} FROM {rows} GROUP BY ALL"))
        for day in days:
            self.footprint.arrived(day.product_id, day.trading_date, day.last_at, day.size)
            self.footprint.touch(day.product_id, Period.through(day.first_at, day.last_at))
        return Counter({(day.product_id, day.trading_date): day.size for day in days})

    def record_arrival(self, rows: str) -> dict[int, Period]:
        """Like `record_days`, but returns each instrument's span."""
        self.record_days(Relation(rows))
        return spans.by_instrument(self.space, Relation(rows))

    def record_periods(self, rows: str) -> dict[int, Period]:
        """Like `record_arrival`, but counts nothing."""
        for span in self.space.rows(f"SELECT product_id, {spans.SPAN} FROM {rows} GROUP BY ALL"):
            self.footprint.touch(span.product_id, Period.through(span.first_at, span.last_at))
        return spans.by_instrument(self.space, Relation(rows))

    def problems(self, *, one_a_row: bool = False) -> Iterable[Problem]:
        lines = enumerate(self.table.lines(), 1)
        number = line = 0
        distinct = "DISTINCT ON (row_number)" if one_a_row else "DISTINCT"
        for found in self.space.rows(f"SELECT {distinct} * FROM {self.refused} ORDER BY row_number, name"):
            while number < found.row_number:
                number, line = next(lines, (found.row_number, line))
            value = (found.value or "").replace("\0", "")[:200]
            yield Problem(line, self.theirs(found.name), value, found.cause)

    def _advice(self) -> str:
        if self.load.kind in _NEVER_IN_PART:
            return f"Rows of {self.load.kind} belong together, so none is skipped. {CORRECT_THE_FILE}"
        bad = self.space.scalar(f"SELECT count(DISTINCT row_number) FROM {self.refused}")
        if bad * 2 > self.count:
            return "Most rows have one, so check that --map names the right columns, or correct the file."
        return CORRECT_OR_SKIP

"""What the readers of native formats share: the sender's choices, and an account of every record."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any, Generic, TypeVar

from common import spelling
from common.bulk.workspace import Workspace
from common.errors import Refusal
from common.web.forms import within_limits
from intake.checking.problems import BadRows, Problem, bad_line
from intake.options import ANY_VALUE, Options
from intake.reading.table import Table, from_records
from intake.reports.report import Links
from rulebook.orders import Cause

MOST_BAD_RECORDS = 100_000
# Beside its columns, a row may have its `Links` under this key.
LINKS = "links"

Row = dict[str, Any]
Field = TypeVar("Field")
Record = TypeVar("Record")


@dataclass
class Deletion:
    """A mass deletion as a reader finds it. See `market.models.MassDeletion`."""

    time: datetime
    reason: Cause
    product: str = ""
    instrument: str = ""
    participant: str = ""
    trader: str = ""
    side: str = ""
    price: Decimal | None = None
    persistent: bool | None = None
    only: list[str] = field(default_factory=list)
    spared: list[str] = field(default_factory=list)
    # How many of the file's rows go before it.
    position: int = 0


@dataclass
class NativeTable(Table):
    # By row number, for the rows that are reports and not whole trades.
    links: dict[int, Links] = field(default_factory=dict)
    deletions: list[Deletion] = field(default_factory=list)
    has_resends: bool = False


class Choices(Generic[Field]):
    """`--where` and `--translate`, for the fields that `find` knows. It gives None for any other name."""

    def __init__(self, options: Options, find: Callable[[str], Field | None]) -> None:
        self.where: dict[Field, tuple[str, set[str]]] = {}
        self.translations: dict[Field, dict[str, str]] = {}
        self.unknown: set[str] = set()
        for name in (*options.where, *options.translations):
            found = find(name)
            if found is None:
                self.unknown.add(name)
                continue
            if ANY_VALUE not in options.where.get(name, [ANY_VALUE]):
                self.where[found] = name, set(map(_folded, options.where[name]))
            if words := options.translations.get(name):
                self.translations[found] = {_folded(theirs): ours for theirs, ours in words.items()}

    def ruling_out(self, values: Mapping[Field, Any]) -> str:
        """The `COLUMN=VALUE` for which a record is passed over, if any."""
        for column, (name, wanted) in self.where.items():
            if _folded(text := str(values.get(column) or "")) not in wanted:
                return f"{name}={text}"
        return ""

    def translated(self, column: Field, value: Any) -> Any:
        words = self.translations.get(column)
        return words.get(_folded(str(value or "")), value) if words else value


class Reading:
    """One pass over a file. Whatever is not loaded is counted, and whatever is not understood is a bad row."""

    def __init__(self, options: Options | None = None) -> None:
        self.options = options or Options()
        self.broken: list[Problem] = []
        self.unselected: Counter[str] = Counter()
        self.notes: list[str] = []
        self._counts: dict[tuple[str, str], list[int]] = {}

    def count(self, line: int, what: str, remark: str = "") -> None:
        """The load's notes will say how often this happened, and where first."""
        self._counts.setdefault((what, remark), [line, 0])[1] += 1

    def each(
        self, records: Iterable[tuple[int, Record]], convert: Callable[[int, Record], Iterable[Row | Deletion]]
    ) -> Iterator[tuple[int, Row | Deletion]]:
        """A record is converted whole or not at all."""
        for line, record in records:
            try:
                rows = list(convert(line, record))
            except BadRows as error:
                self.reject(error)
                continue
            for row in rows:
                yield line, row

    def reject(self, error: BadRows) -> None:
        self.broken += error.problems
        if len(self.broken) > MOST_BAD_RECORDS:
            raise BadRows(self.broken) from error

    def chosen(self, space: Workspace, table: Table, choices: Choices[str]) -> Iterator[tuple[int, dict[str, str]]]:
        """A table's records, as the sender wants them read."""
        for line, record in table.records(space):
            if reason := choices.ruling_out(record):
                self.unselected[reason] += 1
                continue
            for column in choices.translations:
                record[column] = choices.translated(column, record.get(column, ""))
            yield line, record
        self.broken += table.broken
        self.notes += table.notes

    def table(
        self,
        space: Workspace,
        kind: str,
        header: Sequence[str],
        rows: Iterable[tuple[int, Row | Deletion]],
        own: Choices[Any],
        **facts: Any,
    ) -> NativeTable:
        """`own` has seen to the file's own fields. The sender's other choices must be about our columns."""
        ours = self._choices_of_ours(header, own)
        links: dict[int, Links] = {}
        deletions: list[Deletion] = []

        def kept() -> Iterator[tuple[int, Row]]:
            position = 0
            for line, row in rows:
                values = vars(row) if isinstance(row, Deletion) else row
                for column in ours.translations.keys() & values.keys():
                    values[column] = ours.translated(column, values[column])
                if isinstance(row, Deletion):
                    row.position = position
                    deletions.append(row)
                elif reason := ours.ruling_out(row):
                    self.unselected[reason] += 1
                else:
                    position += 1
                    if LINKS in row:
                        links[position] = row[LINKS]
                    yield line, row

        plain = from_records(space, list(header), kept(), kind=kind, **facts)
        table = NativeTable(**vars(plain), links=links, deletions=deletions)
        table.broken, table.unselected = sorted(self.broken), dict(self.unselected)
        table.notes = self.notes + [
            f"{what}: {size:,}, the first in line {line}. {remark}".strip()
            for (what, remark), (line, size) in self._counts.items()
        ]
        return table

    def _choices_of_ours(self, header: Sequence[str], own: Choices[Any]) -> Choices[str]:
        names = {spelling.key(name): name for name in header} | {"participant": "participant"}
        ours = Choices(self.options, lambda name: names.get(spelling.key(name)) if name in own.unknown else None)
        if "participant" in ours.where and "participant" not in header:
            ours.unknown.add(ours.where["participant"][0])
        for name in sorted(own.unknown & ours.unknown):
            flag, option = ("--where", "where") if name in self.options.where else ("--translate", "translations")
            raise Refusal(
                f"{flag} {name}: the file has no such field. Name one of its own, or one of: {', '.join(header)}.",
                option,
            )
        for party in ("buyer", "seller") if "participant" in ours.translations else ():
            ours.translations[party] = ours.translations["participant"] | ours.translations.get(party, {})
        return ours


def choices_in(table: Table, options: Options) -> Choices[str]:
    keys = set(map(spelling.key, table.header))
    return Choices(options, lambda name: key if (key := spelling.key(name)) in keys else None)


def storable(number: Decimal) -> Decimal:
    """For a number that is stored beside the rows, and so passes no column's check. Raises `Unreadable`."""
    return within_limits(number, minimum=None, maximum=None, positive=False)


def unknown_code(line: int, column: str, value: str, what: str, named: str = "") -> BadRows:
    """`named` is how `--translate` calls the column."""
    way_out = f"--translate {named or column}:{value}=CODE"
    return bad_line(line, f"is not {what} that is known; if it means the same as one, give {way_out}", column, value)


def _folded(value: str) -> str:
    """As `selection` compares values."""
    value = value.strip()
    return value if len(value) <= 1 else unicodedata.normalize("NFC", value).lower()

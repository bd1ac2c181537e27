"""What every kind of file can do, and the kind that serves all small keyed tables."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any, ClassVar

from django.db.models import Model

from accounts import audit
from common.bulk import storage
from common.bulk.workspace import literal, read_parquet
from common.locks import Lock, lock_all
from compliance import running
from intake.batch import Batch, Footprint
from intake.checking.columns import Column
from intake.models import Piece
from intake.storing import locking, shared_rows
from market.models import Load
from rulebook.periods import BEGINNING, ONE_DAY, Period, day_period
from surveillance import screening

ALWAYS = Period(BEGINNING)
REPLACE_HINT = "to correct the stored one, load with --replace"


class Kind:
    name: str
    columns: Sequence[Column]
    # The models whose rows carry this kind's load, in the order in which a withdrawal removes them.
    models: Sequence[type[Model]] = ()
    # Any other lock is taken in place of the products'.
    lock: ClassVar[Lock] = Lock.MARKET_DATA
    screens: bool = False
    # Whether a large file is read in pieces. The kind must have a `time`.
    in_pieces: ClassVar[bool] = False

    def hold(self, batch: Batch) -> None:
        """Lock what the staged rows will touch, until the load's transaction ends."""
        if self.lock is not Lock.MARKET_DATA:
            lock_all(self.lock, [0])
        elif batch.count:
            locking.hold_named(batch, self.columns)

    def hold_for_withdrawal(self, load: Load, footprint: Footprint) -> None:
        if self.lock is not Lock.MARKET_DATA:
            lock_all(self.lock, [0])
        else:
            locking.hold_touched(load, footprint)

    def store(self, batch: Batch) -> int:
        """Store the staged rows, fill in the batch's footprint, and return how many rows were new."""
        raise NotImplementedError

    def set_aside(self, batch: Batch, rows: str) -> list[dict[str, Any]]:
        """Put a piece's rows into storage. Each part that this returns names a `file`."""
        path = batch.space.scratch(".parquet")
        batch.space.run(f"COPY {rows} TO {literal(path)} (FORMAT parquet)")
        return [{"file": storage.keep(path, f"{Piece.FOLDER}/load-{batch.load.pk}")}]

    def taken_back(self, batch: Batch) -> str:
        """SQL for the rows of `batch.parts`."""
        return read_parquet(*(storage.local_path(batch.space, part["file"]) for part in batch.parts))

    def follow_up(self, footprint: Footprint) -> None:
        """Mark what must be worked out again after a load of this kind, or its withdrawal."""
        running.mark_due(footprint.products, self.name)

    def conclude(self, load: Load, footprint: Footprint, now: datetime) -> list[str]:
        """The last step of a load or a withdrawal, and the only one that may hold the procedure. Returns notes."""
        return []

    def withdraw(self, load: Load, footprint: Footprint, now: datetime) -> None:
        for model in self.models:
            model._default_manager.filter(load=load).delete()

    def to_screen(self, footprint: Footprint) -> dict[int, Period]:
        if not self.screens:
            return {}
        return screening.instruments_of(footprint.products) if footprint.instruments is None else footprint.instruments


def around(day: date, days: int) -> Period:
    return day_period(day - ONE_DAY * days, UTC).hull(day_period(day + ONE_DAY * days, UTC))


def from_valid_from(row: Any) -> Period:
    return Period(row.valid_from)


@dataclass
class Records(Kind):
    """Rows of one model whose fields are named as the columns are. `key` says which row is which.

    A known row is passed over. One with other values is refused, unless the sender replaces it or it
    only fills in what was empty.
    """

    name: str
    model: type[Model]
    columns: Sequence[Column]
    key: Sequence[str]
    # The period in which a row matters to its product. Without one, it touches no product.
    period: Callable[[Any], Period] | None = None
    # Yields a column and a cause for whatever is wrong with a row as a whole.
    check: Callable[[Any], Iterable[tuple[str, str]]] = lambda row: ()
    screens: bool = False
    fills_in: bool = False
    models: Sequence[type[Model]] = field(init=False)

    def __post_init__(self) -> None:
        self.models = [self.model]

    def store(self, batch: Batch) -> int:
        rows = [(row, self._values(row)) for row in batch.rows()]
        known = self._stored_like([values for _, values in rows])
        self._note_shared(batch, [(row, known.get(self._key_of(values))) for row, values in rows])
        new, changed = [], {}
        for row, values in rows:
            for column, cause in self.check(row):
                batch.refuse(row, column, cause)
            key = self._key_of(values)
            record = known.get(key)
            if record is None:
                known[key] = record = self.model(**values, load=batch.load)
                new.append((row, record))
            elif differences := self._differences(record, values):
                if self._may_change(batch, record, differences):
                    changed[key] = row, record, {name: getattr(record, name) for name in differences}
                    vars(record).update(differences)
                else:
                    name = next(iter(differences))
                    where = f"stored; {REPLACE_HINT}" if record.pk else "in an earlier line"
                    cause = f"differs from the {getattr(record, name)} that is {where}"
                    batch.refuse(row, name.removesuffix("_id") if name[:-3] in vars(row) else name, cause)
        batch.stop_if_refused()

        self.model._default_manager.bulk_create([record for _, record in new], batch_size=5000)
        for _, record, before in changed.values():
            record.save()
            after = {name: getattr(record, name) for name in before}
            audit.record(batch.load.loaded_by, f"{self.name}.changed", record, batch.now, before=before, after=after)
        self.stored(batch, [row for row, *_ in (*new, *changed.values())])
        return len(new) + len(changed)

    def feed_days(self, rows: list[Any]) -> Sequence[tuple[int, date] | None]:
        """For each row, the product and day under which `stored` counts it, if it does."""
        return [None] * len(rows)

    def stored(self, batch: Batch, rows: list[Any]) -> None:
        if self.period is not None:
            for row in rows:
                batch.footprint.touch(row.product_id, self.period(row))

    def _values(self, row: Any) -> dict[str, Any]:
        """By the model's attribute names. A row also carries the product of its instrument."""
        values = {}
        for model_field in self.model._meta.concrete_fields:
            if model_field.name != "id" and hasattr(row, model_field.attname):
                value = getattr(row, model_field.attname)
                values[model_field.attname] = (
                    "" if value is None and model_field.blank and not model_field.null else value
                )
        return values

    def _key_of(self, values: dict[str, Any]) -> tuple[Any, ...]:
        return tuple(values[name] for name in self.key)

    def _note_shared(self, batch: Batch, rows: list[tuple[Any, Model | None]]) -> None:
        stored = [(row, record) for row, record in rows if record]
        by_day = defaultdict(list)
        for day, (_, record) in zip(self.feed_days([row for row, _ in stored]), stored, strict=True):
            by_day[day].append(record)
        for day, records in by_day.items():
            shared_rows.note(batch, records, day)

    def _stored_like(self, rows: list[dict[str, Any]]) -> dict[tuple[Any, ...], Any]:
        narrowing = {name: {values[name] for values in rows} for name in self.key}
        records = self.model._default_manager.filter(
            **{f"{name}__in": values for name, values in narrowing.items() if None not in values}
        )
        return {tuple(getattr(record, name) for name in self.key): record for record in records}

    def _differences(self, record: Model, values: dict[str, Any]) -> dict[str, Any]:
        differing = {name: value for name, value in values.items() if getattr(record, name) != value}
        # An earlier, emptier copy of a row that has been filled in since says nothing new.
        return {name: value for name, value in differing.items() if not self.fills_in or value not in (None, "")}

    def _may_change(self, batch: Batch, record: Model, differences: dict[str, Any]) -> bool:
        only_fills = self.fills_in and all(getattr(record, name) in (None, "") for name in differences)
        return only_fills or (batch.replaces and record.pk is not None)

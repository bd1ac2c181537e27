"""Order events, which go to Parquet."""

from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING, Any

from common.bulk.relation import Relation
from common.bulk.workspace import literal
from common.locks import Lock, lock_all
from compliance import running
from intake.batch import Batch, Footprint
from intake.checking.columns import (
    INSTRUMENT,
    OWNING_PRODUCT,
    PARTICIPANT,
    TIME,
    Choice,
    Flag,
    Id,
    Instant,
    Number,
    Text,
    Whole,
)
from intake.kinds.base import Kind
from intake.storing import repeated_orders, repeats
from intake.storing.repeated_orders import IDENTITY
from market import orderlog
from market.models import Load, OrderFile
from otr import months
from rulebook.orders import Action, Cause, OrderType
from rulebook.periods import Period
from rulebook.terms import Side
from surveillance import book_changes

if TYPE_CHECKING:
    from market.flow.tables import Table

_SIZED = (Action.ADD, Action.MODIFY, Action.FILL)
_LACKS_QUANTITY = f"action IN ({', '.join(map(literal, _SIZED))}) AND quantity IS NULL"
_SPAN = "min(time) AS first_at, max(time) AS last_at, list(DISTINCT trading_date) AS days"
# Far below the sequences that mark a file's two ends.
_MOST_IN_AN_INSTANT = 2**39
_DATED: dict[str, type[date]] = {"trading_date": date, "first_at": datetime, "last_at": datetime}
_PLAIN = ("shard", "events", "products", "traits", "is_small")


class Orders(Kind):
    name = "orders"
    columns = (
        TIME,
        PARTICIPANT,
        INSTRUMENT,
        Id("order_id", required=True),
        Choice("action", of=Action, required=True),
        Whole("quantity", required=True, may_be_empty=True),
        Whole("open_before"),
        Choice("reason", of=Cause, default=Cause.PARTICIPANT),
        Choice("side", of=Side),
        Number("price"),
        Choice("order_type", of=OrderType),
        Number("stop_price"),
        Flag("persistent"),
        Flag("closing_only"),
        Text("trader"),
        Instant("received_at"),
        Id("client"),
        Flag("provisional"),
        OWNING_PRODUCT,
    )
    lock = Lock.ORDER_LOG
    in_pieces = True

    def hold(self, batch: Batch) -> None:
        products = [pk for part in batch.parts for pk in part["products"]]
        if batch.count and not products:
            products = batch.space.column(f"SELECT DISTINCT product_id FROM {batch.staged}")
        lock_all(self.lock, products)

    def hold_for_withdrawal(self, load: Load, footprint: Footprint) -> None:
        lock_all(self.lock, footprint.products)

    def store(self, batch: Batch) -> int:
        if not batch.parts or any(part["lacks_quantity"] for part in batch.parts):
            batch.refuse_where(_LACKS_QUANTITY, "quantity", "is empty")
            batch.stop_if_refused()

        period, days = _span(batch)
        near = OrderFile.objects.filter(shard__in=range(orderlog.SHARDS), trading_date__in=days)
        files = near.overlapping(period).in_bulk()
        fresh, superseded = self._without_repeats(batch, files, period) if files else (batch.staged, None)
        replaced = self._rewrite_without(batch, files, superseded) if superseded else []

        written = OrderFile.objects.bulk_create(self._files_of(batch, fresh))
        batch.record_days(fresh)
        if replaced:
            batch.record_periods(batch.staged)
        orderlog.mark_files(replaced)
        orderlog.mark_files(written, orderlog.ARRIVAL)
        return sum(stored.events for stored in written)

    def set_aside(self, batch: Batch, rows: str) -> list[dict[str, Any]]:
        """In the order log's own files, so that most need not be written again."""
        lacks_quantity = bool(batch.space.size(f"{rows} WHERE {_LACKS_QUANTITY}"))
        return [as_part(each) | {"lacks_quantity": lacks_quantity} for each in self._write(batch, rows)]

    def set_events_aside(self, load: Load, events: "Table") -> list[dict[str, Any]]:
        """Like `set_aside`, for rows that are in memory."""
        from market.flow import files, tables

        unsized = set(tables.numbers(events, "action")[tables.numbers(events, "quantity") == tables.NONE].tolist())
        lacks_quantity = bool(unsized & set(map(tables.code, _SIZED)))
        return [as_part(each) | {"lacks_quantity": lacks_quantity} for each in files.write(load, events)]

    def taken_back(self, batch: Batch) -> str:
        files = [OrderFile(pk=number, file=part["file"]) for number, part in enumerate(batch.parts)]
        days = enumerate(part["trading_date"] for part in batch.parts)
        dated = batch.space.from_rows({"part": "BIGINT", "trading_date": "DATE"}, days)
        return f"(SELECT * EXCLUDE (file_id) FROM {orderlog.read(batch.space, files)} JOIN {dated} ON part = file_id)"

    def follow_up(self, footprint: Footprint) -> None:
        # Orders rest in the book for days, so every later day's checks can change.
        onwards = {pk: Period(period.starts_at) for pk, period in footprint.products.items()}
        running.mark_due(onwards, self.name, but=footprint.feed_days)
        book_changes.mark(footprint.products)
        months.mark_changed_gaps({key: rows for key, (rows, _) in footprint.feed_days.items()})

    def withdraw(self, load: Load, footprint: Footprint, now: datetime) -> None:
        # The Parquet files stay in storage, as the record of what was withdrawn.
        files = list(load.order_files.all())
        orderlog.mark_files(files)
        repeated_orders.hand_over(load, files, footprint)
        load.order_files.all().delete()

    def _without_repeats(
        self, batch: Batch, files: dict[int, OrderFile], period: Period
    ) -> tuple[Relation, Relation | None]:
        """The rows to add, and any stored events that they take the place of, by `file_id` and `sequence`."""
        space, rows = batch.space, batch.staged
        loads = space.from_rows(
            {"file_id": "BIGINT", "load_id": "BIGINT"}, ((pk, f.load_id) for pk, f in files.items())
        )
        terms = [name for name in self._given(batch) if name not in (*IDENTITY, "sequence")] if batch.replaces else []
        every = ", ".join([*IDENTITY, *terms])
        earlier = space.table(
            f"""SELECT {every}, sequence, file_id, load_id
                FROM {orderlog.read(space, files.values())} JOIN {loads} USING (file_id)
                WHERE time >= ? AND time < ? AND instrument_id IN (SELECT DISTINCT instrument_id FROM {rows})""",
            *(period.starts_at, period.ends_at),
        )
        found = repeats.compare(batch, rows, earlier, IDENTITY)
        fresh, repeated, superseded = found.fresh, found.repeated, found.superseded
        if repeated and terms and space.size(f"({repeated.select(every)} EXCEPT ALL {rows.select(every)})"):
            # The same events with other terms, such as a corrected price.
            replaced = space.column(f"SELECT DISTINCT load_id FROM {repeated}")
            Load.objects.filter(pk__in=replaced).update(replaced_by=batch.load)
            fresh, superseded = rows, Relation.union(superseded, repeated)
        elif repeated and not (batch.is_known_file and batch.load.batch_id):
            repeated_orders.keep(space, batch.load, self._query(batch, f"{rows} ANTI JOIN {fresh} USING (row_number)"))
        if period.ends_at - period.starts_at == timedelta.resolution:
            # A batch within one instant shows no place of its own, so it follows those that came before.
            last = space.scalar(f"SELECT max(sequence) FROM {earlier} WHERE abs(sequence) < {_MOST_IN_AN_INSTANT}")
            fresh = fresh.select(f"* REPLACE (sequence + {last or 0} AS sequence)")
        return fresh, superseded

    def _files_of(self, batch: Batch, fresh: Relation) -> list[OrderFile]:
        """A part is kept as it is, unless it has repeated rows, or rows at one of the file's two ends."""
        if not batch.parts:
            return self._write(batch, fresh)
        unchanged = batch.space.tuples(f"SELECT part, count(*) FROM {fresh} WHERE sequence = row_number GROUP BY part")
        kept = {number: batch.parts[number] for number, size in unchanged if size == batch.parts[number]["events"]}
        others = ", ".join(str(number) for number in range(len(batch.parts)) if number not in kept)
        return [
            *(from_part(batch.load, part) for part in kept.values()),
            *(self._write(batch, f"{fresh} WHERE part IN ({others})") if others else ()),
        ]

    def _given(self, batch: Batch) -> list[str]:
        absent = {column.name for column in self.columns if not batch.matching.gives(column.name)} - {"reason"}
        return [name for name in orderlog.COLUMNS if name not in absent]

    def _write(self, batch: Batch, rows: str) -> list[OrderFile]:
        return orderlog.write(batch.space, batch.load, self._query(batch, rows))

    def _query(self, batch: Batch, rows: str) -> str:
        return f"SELECT trading_date, {', '.join(self._given(batch))} FROM {rows}"

    def _rewrite_without(self, batch: Batch, files: dict[int, OrderFile], superseded: Relation) -> list[OrderFile]:
        """Returns the stored files that have lost events, and are gone."""
        replaced = [files[pk] for pk in batch.space.column(f"SELECT DISTINCT file_id FROM {superseded}")]
        for stored in replaced:
            rest = f"""SELECT DATE '{stored.trading_date}' AS trading_date, * EXCLUDE (file_id)
                       FROM {orderlog.read(batch.space, [stored])} ANTI JOIN {superseded} USING (file_id, sequence)"""
            OrderFile.objects.bulk_create(orderlog.write(batch.space, stored.load, rest))
            OrderFile.objects.filter(pk=stored.pk).delete()
        return replaced


def _span(batch: Batch) -> tuple[Period, set[date]]:
    """The batch's period, and its trading days. Parts know theirs, unless bad rows of them have been skipped."""
    if not batch.parts or any(part["lacks_quantity"] for part in batch.parts):
        [span] = batch.space.rows(f"SELECT {_SPAN} FROM {batch.staged}")
        return Period.through(span.first_at, span.last_at), set(span.days)
    first_at, last_at = ([datetime.fromisoformat(part[end]) for part in batch.parts] for end in ("first_at", "last_at"))
    return Period.through(min(first_at), max(last_at)), {
        date.fromisoformat(part["trading_date"]) for part in batch.parts
    }


def as_part(stored: OrderFile) -> dict[str, Any]:
    """A record that is not saved yet, as JSON."""
    dated = {name: getattr(stored, name).isoformat() for name in _DATED}
    return {"file": stored.file.name} | dated | {name: getattr(stored, name) for name in _PLAIN}


def from_part(load: Load, part: dict[str, Any]) -> OrderFile:
    dated = {name: kind.fromisoformat(part[name]) for name, kind in _DATED.items()}
    return OrderFile(load=load, file=part["file"], **dated, **{name: part[name] for name in _PLAIN})

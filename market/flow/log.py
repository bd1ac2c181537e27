"""The stored order log as the checks ask for it. A property test holds it to `rulebook.orderlog.PlainLog`."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, lru_cache, partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow.compute as pc
from django.db.models import F

from market import orderlog
from market.flow import marks, records, tables
from market.flow.following import Followed
from market.flow.marks import Trait
from market.flow.outputs import Outputs
from market.flow.reading import Cursor, ShardDay, changes
from market.flow.tables import NONE, ORDER, Numbers, Table
from market.models import Instrument, OrderFile, Stretch
from rulebook.book import Book, Order
from rulebook.orderlog import PlainLog, Special
from rulebook.orders import OrderEvent
from rulebook.periods import BEGINNING, END, Period

_GAPS = {"side": Trait.LACKS_SIDE, "price": Trait.LACKS_PRICE, "received_at": Trait.LACKS_RECEIVED_AT}
_FEW_ROWS, _MOST_SHARED_ROWS = 5000, 200_000


class DayLogs:
    """How far the pass has got with a day. The logs of its products share that."""

    def __init__(self, product_ids: Collection[int], day: date) -> None:
        self.day, self.codes = day, cache(records.participant_codes)
        instruments = Instrument.objects.filter(product__any=product_ids).order_by()
        self.shards = defaultdict(list)
        for product_id, shard in instruments.values_list("product", F("pk") % orderlog.SHARDS).distinct():
            self.shards[product_id].append(shard)
        self._due = set(orderlog.due().filter(trading_date__lte=day).values_list("key", "trading_date", "kind"))
        # Before the stretches: should the pass move on meanwhile, more is followed again, and not less.
        self.changes = {shard: changes(shard) for shard in {key for key, _, _ in self._due}}
        last = Stretch.objects.filter(trading_date=day, ends_at=END).order_by()
        # By shard: the time of the newest event that has been followed, and the day's traits until then.
        self.passed = {row[0]: row[1:] for row in last.values_list("shard", "last_at", "traits")}
        self._last_outputs: dict[tuple[int, str], Table] = {}
        self._newer: dict[int, set[int]] = {}
        self._outputs: dict[tuple[int, str, datetime], tuple[datetime, Table]] = {}

    def stored_output(self, log: ShardDay, name: str, period: Period) -> Table:
        """The log's rows from the stretches that overlap the period, and perhaps from earlier ones."""
        key = log.shard, name, period.ends_at
        if key not in self._outputs or period.starts_at < self._outputs[key][0]:
            stretches = log.stretches.filter(ends_at__gt=period.starts_at, starts_at__lt=period.ends_at)
            files = list(stretches.values_list("starts_at", f"outputs__{name}"))
            parts, unread = [], (_fetch(file) for _, file in files if file)
            for part in unread:
                parts.append(part)
                if sum(map(len, parts)) > _MOST_SHARED_ROWS:
                    return tables.joined(map(log.narrowed, chain(parts, unread)))
            self._outputs[key] = files[0][0] if files else period.starts_at, tables.joined(parts).combine_chunks()
        return log.narrowed(self._outputs[key][1])

    def last_output(self, log: ShardDay, name: str) -> Table:
        """The log's rows from its last stored stretch."""
        if (log.shard, name) not in self._last_outputs:
            files = log.stretches.values_list(f"outputs__{name}", flat=True)
            self._last_outputs[log.shard, name] = _fetch(files.last() or "")
        return log.narrowed(self._last_outputs[log.shard, name])

    def due(self, shard: int) -> set[tuple[date, str]]:
        """The days and kinds of the shard's marks, up to this day."""
        return {(day, kind) for key, day, kind in self._due if key == shard}

    def with_newer_events(self, shard: int, since: datetime) -> set[int]:
        """The products with events that the pass has not reached. It has reached `since`."""
        if shard not in self._newer:
            newer = OrderFile.objects.filter(shard=shard, trading_date=self.day, last_at__gte=since).order_by()
            self._newer[shard] = {pk for products in newer.values_list("products", flat=True) for pk in products}
        return self._newer[shard]


class ProductLog:
    """One product's day.

    On a live day the pass is nearly always a batch behind. Following that batch again for each product would cost more
    than the pass, so such a log leaves it out. It has every event before `unseen_from`, and goes on to `ends_at`.
    """

    def __init__(self, product_id: int, day: date, shared: DayLogs | None = None) -> None:
        logs = shared or DayLogs([product_id], day)
        self.unseen_from = self.ends_at = END
        self.traits: dict[int, Trait] = {}
        self._shards: dict[int, _Shard] = {}
        for shard in sorted(logs.shards[product_id]):
            (last_at, traits), due = logs.passed.get(shard, (None, {})), logs.due(shard)
            log = ShardDay(shard, logs.day, logs.changes.get(shard, {}), ("product_id", [product_id]))
            if last_at and due == {(day, orderlog.ARRIVAL)} and log.changed_at >= last_at - orderlog.LIVE_OVERLAP:
                if product_id in logs.with_newer_events(shard, log.changed_at):
                    self.unseen_from = min(self.unseen_from, log.changed_at)
                    self.ends_at = min(self.ends_at, max(log.changed_at, last_at))
                due = set()
            self._shards[shard] = part = _Shard(log, logs)
            traits = traits if shard in logs.passed and not due else part.catch_up()
            self.traits |= {int(pk): Trait(bits) for pk, bits in traits.get(f"p{product_id}", {}).items()}

    def having(self, *traits: str) -> list[int]:
        """The instruments with any of these, which are named as in `Trait` or as order types."""
        wanted = sum(Trait[name.upper()] for name in traits)
        return sorted(pk for pk, own in self.traits.items() if own.value & wanted)

    def output(self, name: str) -> Table:
        """The product's rows in what the day's stretches keep under this name, shard by shard and in order."""
        return tables.joined(shard.output(name) for shard in self._shards.values())

    def last_output(self, name: str) -> Table:
        """Like `output`, of each shard's last stretch."""
        return tables.joined(shard.last_output(name) for shard in self._shards.values())

    def of(self, instrument_id: int) -> "StoredLog":
        traits = self.traits.get(instrument_id, Trait(0))
        return StoredLog(self._shards[orderlog.shard_of(instrument_id)], instrument_id, traits)


class _Shard:
    """A product's instruments in one shard. They share files, so each question is answered for all of them at once."""

    def __init__(self, log: ShardDay, logs: DayLogs) -> None:
        self.log, self.codes, self.cursor, self._logs = log, logs.codes, Cursor(log), logs
        self._stored_before = END
        self._unstored: list[dict[str, Table]] = []
        self._answers: dict[tuple[Any, ...], Mapping[int, list[OrderEvent]]] = {}

    def catch_up(self) -> marks.Traits:
        """Work out what the pass has not stored yet. Returns the day's traits."""
        resumed = self.log.stretch_at(END)
        self._stored_before = resumed.starts_at if resumed else BEGINNING
        earlier = self.log.stretches.filter(starts_at__lt=self._stored_before).last() if resumed else None
        traits = earlier.traits if earlier else {}
        outputs = Outputs(partial(self._kept_by, earlier))
        for followed in self.log.follow(self._stored_before):
            traits = marks.with_traits(traits, followed) if len(followed.rows) else traits
            self._unstored.append(outputs.of(followed))
        return traits

    def output(self, name: str, since: datetime = BEGINNING) -> Table:
        """With the rows from `since` on, and perhaps earlier ones."""
        stored = self._logs.stored_output(self.log, name, Period(since, self._stored_before))
        return tables.joined([stored, *(outputs[name] for outputs in self._unstored if name in outputs)])

    def last_output(self, name: str) -> Table:
        if self._unstored:
            return self._unstored[-1].get(name, tables.NO_EVENTS)
        return self._logs.last_output(self.log, name)

    def answer(self, question: str, *arguments: Any) -> Mapping[int, list[OrderEvent]]:
        """By instrument, the rows that the method of this name gives."""
        if (question, *arguments) not in self._answers:
            rows, found = getattr(self, question)(*arguments), defaultdict(list)
            events = records.events(rows, self.codes()) if len(rows) else []
            for instrument_id, event in zip(rows["instrument_id"].to_pylist(), events, strict=True):
                found[instrument_id].append(event)
            self._answers[question, *arguments] = found
        return self._answers[question, *arguments]

    def lives(self, special: Special, since: datetime, idle: bool) -> Table:
        found = _wanted_lives(self.output(special, since), since, idle)
        if len(found) and (began_at := tables.instant(pc.min(found["began_at"]).as_py())) < since:
            found = _wanted_lives(self.output(special, began_at), since, idle)
        return found.filter(pc.invert(found["is_restated"])) if len(found) else found

    def beyond_limit(self, since: datetime) -> Table:
        pairs = self.output(marks.BEYOND_LIMIT, since)
        return pairs.filter(np.repeat(tables.numbers(pairs, "time")[1::2] >= tables.micros(since), 2))

    def hurried(self, waiting: timedelta, since: datetime) -> Table:
        rows = self.output(marks.EXECUTABLE, since)
        time, received_at = (tables.numbers(rows, name) for name in ("time", "received_at"))
        too_soon = (received_at != NONE) & (received_at > time - waiting // timedelta.resolution)
        return rows.filter((too_soon | (tables.numbers(rows, "is_quote") == 1)) & (time >= tables.micros(since)))

    def near_waiting(self, waiting: timedelta, since: datetime) -> Table:
        """The messages that waited, and those of the same orders that reached the book about then."""
        span, period = waiting // timedelta.resolution, Period(max(since - waiting, BEGINNING))
        held = tables.joined(
            followed.rows.filter(followed.is_entry & (followed["received_at"] <= followed["time"] - span))
            for followed in self._messages(period)
        )
        if not len(held):
            return held
        opens, ids = np.sort(tables.numbers(held, "received_at")), pc.unique(held["order_id"])
        return tables.joined(
            tables.among(followed.rows.filter(_is_within(followed["received_at"], opens, span)), "order_id", ids)
            for followed in self._messages(period)
        )

    def _messages(self, period: Period) -> Iterator[Followed]:
        for chunk in self.log.between(period):
            events = Followed(tables.NO_EVENTS, chunk, period)
            yield Followed(tables.NO_EVENTS, chunk.filter(events.is_message & (events["received_at"] != NONE)), period)

    def _kept_by(self, stretch: Stretch | None, name: str) -> Table:
        return self.log.narrowed(_fetch(stretch.outputs.get(name, "") if stretch else ""))


@dataclass
class StoredLog:
    """An `OrderLog`."""

    shard: _Shard
    instrument_id: int
    traits: Trait
    # The book that was asked for last. The next is seldom far from it.
    _latest: tuple[datetime, Book] | None = None

    def gaps(self) -> set[str]:
        return {column for column, trait in _GAPS.items() if trait in self.traits}

    def book_before(self, at: datetime) -> Book:
        followed = self.shard.cursor.at(at)
        since, book = self._latest or (END, Book())
        if followed.period.starts_at <= since <= at and len(news := self._own(followed, since, at)) < len(book.orders):
            for event in records.events(news, self.shard.codes()):
                book.apply(event)
        else:
            resting = tables.among(followed.rows[: followed.carried], "instrument_id", [self.instrument_id])
            own = Followed(resting, self._own(followed, BEGINNING, at), followed.period)
            book = Book.of(records.orders(own.resting, self.shard.codes()))
        self._latest = at, book
        return Book.of(book.orders.values())

    def between(self, period: Period) -> list[OrderEvent]:
        parts, at = [], period.starts_at
        while at < period.ends_at:
            followed = self.shard.cursor.at(at)
            parts.append(self._own(followed, at, period.ends_at))
            at = followed.period.ends_at
        return records.events(tables.joined(parts), self.shard.codes())

    def lives(self, special: Special, since: datetime = BEGINNING, *, idle: bool = True) -> list[OrderEvent]:
        return self._answer("lives", special, since, idle)

    def beyond_limit(self, since: datetime = BEGINNING) -> list[tuple[OrderEvent, Order]]:
        found = self._answer("beyond_limit", since) if Trait.BEYOND_LIMIT in self.traits else []
        return list(zip(found[1::2], records.entered(found[::2]), strict=True))

    def hurried(self, waiting: timedelta, since: datetime = BEGINNING) -> list[OrderEvent]:
        return self._answer("hurried", waiting, since)

    def overtaken(self, waiting: timedelta, since: datetime = BEGINNING) -> list[tuple[OrderEvent, OrderEvent]]:
        near = self._answer("near_waiting", waiting, since) if Trait.RECEIVED_AT in self.traits else []
        return PlainLog(near).overtaken(waiting, since)

    def _answer(self, question: str, *arguments: Any) -> list[OrderEvent]:
        return list(self.shard.answer(question, *arguments).get(self.instrument_id, ()))

    def _own(self, followed: Followed, since: datetime, until: datetime) -> Table:
        first, last = map(followed.rows_before, (since, until))
        return followed.rows[first:last].filter(followed["instrument_id"][first:last] == self.instrument_id)


def _wanted_lives(rows: Table, since: datetime, idle: bool) -> Table:
    if not len(rows):
        return rows
    lives = tables.identities(rows, [*ORDER, "began_at"])
    last = np.zeros(len(rows), np.int64)
    np.maximum.at(last, lives, np.arange(len(rows)))
    is_recent = (tables.numbers(rows, "time") >= tables.micros(since)) & (tables.numbers(rows, "is_restated") == 0)
    has_recent = np.bincount(lives, is_recent, len(rows)) > 0
    return rows.filter(has_recent[lives] | (idle & (tables.numbers(rows, "stays")[last[lives]] == 1)))


def _is_within(instants: Numbers, opens: Numbers, span: int) -> Any:
    """Whether each falls in one of the windows of this length that open at these rising instants."""
    latest = np.searchsorted(opens, instants, "right") - 1
    return (latest >= 0) & (instants < opens[latest] + span)


def _fetch(name: str) -> Table:
    """Each of a shard's products reads the same files, which never change."""
    found = _fetch_if_small(name)
    return tables.fetch(name) if found is None else found


@lru_cache(maxsize=512)
def _fetch_if_small(name: str) -> Table | None:
    found = tables.fetch(name)
    return found if len(found) <= _FEW_ROWS else None

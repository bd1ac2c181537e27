"""What each event of a stretch did to its order and its book. A property test holds this to `rulebook.book`."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from enum import StrEnum
from functools import cached_property

import numpy as np
import pyarrow as pa

from market.flow import tables
from market.flow.lanes import Lanes
from market.flow.tables import NONE, ORDER, Mask, Numbers, Table, code
from rulebook.book import AFTER_TRIGGER, STOP_TYPES
from rulebook.orderlog import Special
from rulebook.orders import Action, Cause, OrderType
from rulebook.periods import BEGINNING, Period
from rulebook.terms import Side

# A stretch ends after so many events, or after the shorter number if no more have come yet. Replay follows up to
# one stretch. A log with no sides has no book to replay, so its stretches are some times longer.
LONGEST, SHORTEST = 50_000, 20_000
_TIMES_WITHOUT_BOOK = 3
UNKNOWN = -1
# A checkpoint's column for `Followed.first_at`.
FIRST_AT = "first_at"

_TERMS = ("price", "stop_price", "persistent", "closing_only", "trader", "client")
_TYPES_OF = {Special.STOP: STOP_TYPES, Special.OCO: [OrderType.OCO], Special.BOC: [OrderType.BOC]}
_TRIGGERED = np.array([code(AFTER_TRIGGER.get(each, each)) for each in OrderType], np.int8)


def since_column(special: Special) -> str:
    """Of a checkpoint: when an order's life as such a one began."""
    return f"{special}_since"


class Followed:
    """`rows` are a checkpoint's open orders and then the events of a period. Each array has a value for every row.

    The terms of an order are those that the row leaves it with, and only hold where it is `in_book`.
    """

    def __init__(self, resting: Table, events: Table, period: Period) -> None:
        self.rows = tables.joined([resting, events]).combine_chunks()
        self.carried, self.period = len(resting), period
        self._columns: dict[str, Numbers] = {}

    def __getitem__(self, name: str) -> Numbers:
        if name not in self._columns:
            self._columns[name] = tables.numbers(self.rows, name)
        return self._columns[name]

    def has(self, name: str) -> bool:
        return name in self.rows.column_names and self.rows[name].null_count < len(self.rows)

    def is_any(self, name: str, *members: StrEnum) -> Mask:
        return _is_any(self[name], members)

    @property
    def opens_day(self) -> bool:
        return self.period.starts_at == BEGINNING

    def rows_before(self, at: datetime) -> int:
        """How many rows the checkpoint and the events before the instant make."""
        return self.carried + int(np.searchsorted(self["time"][self.carried :], tables.micros(at)))

    @cached_property
    def orders(self) -> Lanes:
        return Lanes(tables.identities(self.rows, ORDER))

    @cached_property
    def books(self) -> Lanes:
        return Lanes(tables.identities(self.rows, ["instrument_id"]))

    @cached_property
    def is_entry(self) -> Mask:
        return self.is_any("action", Action.ADD, Action.MODIFY)

    @cached_property
    def is_message(self) -> Mask:
        sent = self.is_any("reason", Cause.PARTICIPANT, Cause.MASS_CANCEL)
        return sent & (self.is_entry | self.is_any("action", Action.DELETE))

    @cached_property
    def states_size(self) -> Mask:
        """Whether the event says what is left of its order, whatever went before."""
        deletes_all = self.is_any("action", Action.DELETE) & (self["quantity"] == NONE)
        return self.is_entry | deletes_all | (self["open_before"] != NONE)  # type: ignore[no-any-return]

    @cached_property
    def left(self) -> Numbers:
        """`OrderEvent.open_after`: the last stated size, less all that has been taken off since. Or `UNKNOWN`."""
        quantity = np.maximum(self["quantity"], 0)
        less = quantity * self.is_any("action", Action.DELETE, Action.FILL)
        stated = np.where(self.is_entry, quantity, np.maximum(self["open_before"], 0) - less)
        stated[self.is_any("action", Action.DELETE) & (self["quantity"] == NONE)] = 0
        taken, stating = self.orders.running_total(less), self.orders.latest(self.states_size)
        return np.where(stating >= 0, np.maximum((stated + taken)[stating] - taken, 0), UNKNOWN)

    @cached_property
    def was_open(self) -> Numbers:
        return np.where(self["open_before"] != NONE, self["open_before"], self.orders.before(self.left, UNKNOWN))

    @cached_property
    def in_book(self) -> Mask:
        """An order with no side has a size, but no place in the book."""
        has_side = self["side"] >= 0
        if not has_side.any():
            return has_side
        leaves = (self.left <= 0) | (self.is_any("action", Action.ADD) & ~has_side)
        decided = self.orders.latest(leaves | (self.is_entry & has_side))
        return (decided >= 0) & ~leaves[decided]

    @cached_property
    def was_in_book(self) -> Mask:
        return self.orders.before(self.in_book, False)

    @cached_property
    def side(self) -> Numbers:
        return self["side"][self.orders.latest(self._is_new)]

    @cached_property
    def price(self) -> Numbers:
        return self._term("price")

    @cached_property
    def type(self) -> Numbers:
        stating = self.stating("order_type")
        stated = self["order_type"][stating]
        stated[stated < 0] = code(OrderType.LIMIT)
        triggers = self.is_any("action", Action.TRIGGER)
        if not triggers.any():
            return stated
        return np.where(self.orders.latest(triggers) > stating, _TRIGGERED[stated], stated)

    @cached_property
    def limit(self) -> Numbers:
        return np.where(self.is_market, NONE, self.price)

    @cached_property
    def is_market(self) -> Mask:
        return _is_any(self.type, [OrderType.MARKET])

    @cached_property
    def is_visible(self) -> Mask:
        visible = self.in_book & ~_is_any(self.type, STOP_TYPES)
        return visible & (self._term("closing_only") != 1) if self.has("closing_only") else visible

    @cached_property
    def place(self) -> Numbers:
        """The row with which the order joined the queue. The lower goes first."""
        previous = self.orders.previous
        moves = self.is_any("action", Action.MODIFY) & (
            (self.left > self.left[previous]) | ((self["price"] != NONE) & (self["price"] != self.price[previous]))
        )
        entered_at = self["time"][self.orders.latest(self._is_new | moves | self.is_any("action", Action.TRIGGER))]
        return self.orders.latest(~(self.in_book & self.was_in_book) | (entered_at != entered_at[previous]))

    @cached_property
    def first_at(self) -> Numbers:
        """When the order came into the book, whatever was changed since. For one of an earlier day, its last place."""
        return np.where(self[FIRST_AT] != NONE, self[FIRST_AT], self["time"])[self.orders.latest(self._is_new)]

    def best(self, side: Side, after: Numbers) -> Numbers:
        """The best limit on a side of the book, just after each of these rows. Or `NONE`."""
        rows = np.flatnonzero(self.is_visible & (self.side == code(side)) & (self.limit != NONE))
        best = self.books.highest(rows, self.orders.next[rows], side.sign * self.limit[rows], after)
        return np.where(best == NONE, NONE, side.sign * best)

    def could_execute(self, rows: Numbers) -> Mask:
        """For entries and triggers, `Book.could_execute` once the whole message is in."""
        enters = self.is_entry[rows] | self.is_any("action", Action.TRIGGER)[rows]
        limit, is_market = self.limit[rows], self.is_market[rows]
        asked = enters & self.is_visible[rows] & (is_market | (limit != NONE)) & (rows >= self.carried)
        found = np.zeros(len(rows), np.bool_)
        for side in Side:
            own = np.flatnonzero(asked & (self.side[rows] == code(side)))
            if len(own):
                after = self._message_ends[rows[own]]
                best = self.best(side.opposite, after)
                crosses = (best != NONE) & (is_market[own] | (side.sign * limit[own] >= side.sign * best))
                found[own] = crosses | (~is_market[own] & self._has_market_order(side.opposite, after))
        return found

    def began_at(self, special: Special) -> Numbers | None:
        """For each row in the life of such an order, when that began. Others have `NONE`. See `OrderLog.lives`."""
        return self._lives[special]

    @cached_property
    def _lives(self) -> dict[Special, Numbers | None]:
        return {special: self._began_at(special) for special in Special}

    def _began_at(self, special: Special) -> Numbers | None:
        types = _TYPES_OF.get(special)
        shows = self.is_any("order_type", *types) if types else self["closing_only"] == 1
        began_at = self["time"]
        if self.has(name := since_column(special)):
            shows, began_at = shows | (self[name] != NONE), np.where(self[name] != NONE, self[name], began_at)
        if not shows.any():
            return None
        goes_on = self.was_in_book | (self["time"] == self.orders.before(self["time"], NONE))
        in_life = self.orders.latest(shows) >= self.orders.latest(~goes_on)
        begins = in_life & ~(goes_on & self.orders.before(in_life, False))
        return np.where(in_life, began_at[self.orders.latest(begins)], NONE)

    def as_entries(self, rows: Numbers) -> Table:
        """The orders as these rows leave them, each as the entry that would bring it about."""
        size = len(rows)
        entries = {name: self.rows[name].take(rows) for name in (*ORDER, "product_id")} | {
            "time": self["time"][rows],
            "sequence": np.arange(size),
            "action": np.full(size, code(Action.ADD), np.int8),
            "reason": np.full(size, code(Cause.EXCHANGE), np.int8),
            "quantity": self.left[rows].astype(np.int32),
        }
        outside = ~self.in_book[rows]
        if outside.all():
            return pa.table(entries)
        entries |= {"time": self["time"][self.place[rows]], "side": pa.array(self.side[rows], mask=outside)}
        for name in filter(self.has, _TERMS):
            entries[name] = self.rows[name].take(pa.array(self.stating(name)[rows], mask=outside))
        if self.has("order_type"):
            unstated = self["order_type"][self.stating("order_type")[rows]] < 0
            entries["order_type"] = pa.array(self.type[rows], mask=outside | unstated)
        return pa.table(entries)

    @cached_property
    def resting(self) -> Table:
        """The next checkpoint: the orders that are left, in order of priority."""
        rows = np.flatnonzero((self.orders.next < 0) & (self.left > 0))
        if self.in_book.any():
            rows = rows[np.argsort(self.place[rows])]
        entries = self.as_entries(rows)
        if self.in_book.any():
            entries = entries.append_column(FIRST_AT, pa.array(self.first_at[rows], mask=~self.in_book[rows]))
        for special in Special:
            if (began_at := self.began_at(special)) is not None:
                ended = (began_at[rows] == NONE) | ~self.in_book[rows]
                entries = entries.append_column(since_column(special), pa.array(began_at[rows], mask=ended))
        return entries

    @cached_property
    def _is_new(self) -> Mask:
        return self.in_book & (self.is_any("action", Action.ADD) | ~self.was_in_book)

    def stating(self, name: str) -> Numbers:
        """The row that last stated a term, else the order's first."""
        key = f"stating {name}"
        if key not in self._columns:
            stated = self.is_entry & self.rows[name].is_valid().to_numpy() if self.has(name) else False
            self._columns[key] = self.orders.latest(self._is_new | stated)
        return self._columns[key]

    def _term(self, name: str) -> Numbers:
        return self[name][self.stating(name)]

    def _has_market_order(self, side: Side, after: Numbers) -> Mask:
        rows = np.flatnonzero(self.is_visible & self.is_market & (self.side == code(side)))
        return self.books.highest(rows, self.orders.next[rows], rows, after) != NONE  # type: ignore[no-any-return]

    @cached_property
    def _message_ends(self) -> Numbers:
        continues = self.is_message & self.books.before(self.is_message, False)
        for name in ("time", "participant_id", "received_at"):
            continues &= self[name] == self[name][self.books.previous]
        return self.books.run_ends(continues)


def in_stretches(resting: Table, chunks: Iterable[Table], period: Period) -> Iterator[Followed]:
    """Follow events that come in order. No instant is split, and the last stretch runs to the period's end.

    A stretch has at least as many events as its checkpoint has orders, so that a deep book adds no more than its share.
    """
    held, starts_at = tables.NO_EVENTS, period.starts_at

    def close(near: int) -> Followed | None:
        nonlocal resting, held, starts_at
        times = tables.numbers(held, "time")
        size = int(np.searchsorted(times, times[near]) or np.searchsorted(times, times[near], "right"))
        if size == len(held):
            return None
        followed = Followed(resting, held[:size], Period(starts_at, tables.instant(times[size])))
        resting, held, starts_at = followed.resting, held[size:], followed.period.ends_at
        return followed

    for chunk in chunks:
        held = tables.joined([held, chunk])
        longest = LONGEST if "side" in held.column_names else LONGEST * _TIMES_WITHOUT_BOOK
        while len(held) > (size := max(longest, len(resting))) and (followed := close(size)):
            yield followed
    if len(held) > max(SHORTEST, len(resting)) and (followed := close(len(held) - 1)):
        yield followed
    yield Followed(resting, held, Period(starts_at, period.ends_at))


def _is_any(codes: Numbers, members: Iterable[StrEnum]) -> Mask:
    found = np.zeros(len(codes), np.bool_)
    for member in members:
        found |= codes == code(member)
    return found

"""An instrument's book and one participant's orders over a period, thinned out for drawing."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property

import numpy as np

from market.flow import tables
from market.flow.following import Followed
from market.flow.reading import ShardDay
from market.flow.tables import NONE, Mask, Numbers, code
from market.shapes import Amount, Bar, Ending, Fill, Levels
from rulebook.orders import Action
from rulebook.periods import Period
from rulebook.terms import Side

MOST_EVENTS = 300_000
MOST_MOMENTS = 300
MOST_BARS = 1500
# The larger orders are within this factor of the largest.
_LARGER_WITHIN = 4
_SIDES = list(Side)


@dataclass
class Sketch:
    """`period` ends before the one that was asked for if that has more than `MOST_EVENTS`."""

    followed: Followed
    period: Period

    @classmethod
    def read(cls, instrument_id: int, day: date, period: Period) -> "Sketch":
        """Call it inside a transaction. The work is that of the period and of one stretch before it."""
        log = ShardDay.of_instrument(instrument_id, day)
        starts_at, resting = log.checkpoint(log.stretch_at(period.starts_at))
        parts, room = [], MOST_EVENTS
        for chunk in log.events(Period(starts_at, period.ends_at), resting):
            parts.append(chunk)
            times = tables.numbers(chunk, "time")
            within = times[times > tables.micros(period.starts_at)]
            if len(within) > room:
                period = Period(period.starts_at, tables.instant(within[room]))
                break
            room -= len(within)
        events = tables.joined(parts)
        events = events[: int(np.searchsorted(tables.numbers(events, "time"), tables.micros(period.ends_at)))]
        return cls(Followed(resting, events, Period(starts_at, period.ends_at)), period)

    @property
    def has_book(self) -> bool:
        return bool(self._is_shown.any())

    @property
    def moments(self) -> list[datetime]:
        """When the book is looked at: at the start and at every event or, if there are many, at even intervals."""
        return [tables.instant(moment) for moment in self._moments]

    def best(self, side: Side) -> list[Decimal | None]:
        """At each of the `moments`, once all events of that instant are in."""
        found, has_rows = np.full(len(self._rows_in), NONE), self._rows_in > 0
        if has_rows.any():
            found[has_rows] = self.followed.best(side, self._rows_in[has_rows] - 1)
        return [None if limit == NONE else tables.price(limit) for limit in found]

    def depth(self, levels: Levels) -> list[list[int]]:
        """For each level, the size on both sides at each of the `moments`."""
        rows = np.flatnonzero(self._is_shown)
        level = self._level(rows, levels)
        rows, level = (each[(level >= 0) & (level < levels.count)] for each in (rows, level))
        following = self.followed.orders.next[rows]
        leaves = np.where(following < 0, len(self.followed.rows), following)
        changes = np.zeros((levels.count, len(self._rows_in) + 1), np.int64)
        for edge, sign in ((rows, 1), (leaves, -1)):
            np.add.at(changes, (level, np.searchsorted(self._rows_in, edge, "right")), sign * self.followed.left[rows])
        return changes.cumsum(axis=1)[:, :-1].tolist()  # type: ignore[no-any-return]

    def participants(self) -> set[int]:
        """Those with an event or an open order in the period."""
        return set(np.unique(self.followed["participant_id"][self._is_recent | self._stands]).tolist())

    def limits(self, participant_id: int) -> list[Decimal]:
        """The distinct prices of the larger of the participant's orders that come, change or go in the period."""
        rows = self._own(participant_id)
        rows = rows[self._is_recent[rows] | (self.followed.orders.next[rows] >= 0)]
        sizes = self.followed.left[rows]
        larger = rows[_LARGER_WITHIN * sizes >= sizes.max(initial=0)]
        return [tables.price(limit) for limit in np.unique(self.followed.limit[larger])]

    def messages(self, starts_at: datetime, width: timedelta, participant_id: int | None) -> list[Amount]:
        """In each interval of this width that has any."""
        rows = np.flatnonzero(self._is_recent & self.followed.is_message)
        intervals = (self.followed["time"][rows] - tables.micros(starts_at)) // (width // timedelta.resolution)
        totals, own = (
            np.bincount(intervals),
            np.bincount(intervals, self.followed["participant_id"][rows] == participant_id),
        )
        return [
            Amount(
                at := starts_at + place * width,
                at + width,
                int(totals[place]),
                int(own[place]) if participant_id else None,
            )
            for place in np.flatnonzero(totals).tolist()
        ]

    def bars(self, participant_id: int, levels: Levels) -> tuple[list[Bar], int]:
        """Also returns how many orders are left out, being beyond the levels or the smallest of too many."""
        own = self._own(participant_id)
        level = self._level(own, levels)
        rows = own[(level >= 0) & (level < levels.count)]
        if len(rows) > MOST_BARS:
            rows = np.sort(rows[np.argsort(self._rank(rows), kind="stable")[:MOST_BARS]])
        left_out = len(np.unique(self._life[own])) - len(np.unique(self._life[rows]))
        ids = self.followed.rows["order_id"].take(rows).to_pylist()
        return [self._bar(int(row), order_id) for row, order_id in zip(rows, ids, strict=True)], left_out

    def fills(self, participant_id: int) -> list[Fill]:
        """Those whose side and price the log gives, with the fill or with its order."""
        followed = self.followed
        is_own = followed["participant_id"] == participant_id
        rows = np.flatnonzero(is_own & self._is_recent & followed.is_any("action", Action.FILL))
        known, before = followed.was_in_book[rows], followed.orders.previous[rows]
        sides = np.where(known, followed.side[before], followed["side"][rows])
        stated = followed["price"][rows]
        prices = np.where(known & (stated == NONE), followed.limit[before], stated)
        return [
            Fill(tables.instant(time), _SIDES[side], tables.price(price), int(quantity))
            for time, side, price, quantity in zip(
                followed["time"][rows], sides, prices, followed["quantity"][rows], strict=True
            )
            if side >= 0 and price != NONE and quantity > 0
        ]

    @cached_property
    def _first_row(self) -> int:
        return self.followed.rows_before(self.period.starts_at)

    @cached_property
    def _is_recent(self) -> Mask:
        return np.arange(len(self.followed.rows)) >= self._first_row

    @cached_property
    def _is_shown(self) -> Mask:
        return self.followed.is_visible & (self.followed.limit != NONE)  # type: ignore[no-any-return]

    @cached_property
    def _stands(self) -> Mask:
        """Whether the row leaves its order in the book for some of the period."""
        following = self.followed.orders.next
        return self._is_shown & ((following < 0) | (following >= self._first_row))

    @cached_property
    def _life(self) -> Numbers:
        """The row with which each order came into the book. An id may be used again."""
        return self.followed.orders.latest(~self.followed.was_in_book)

    @cached_property
    def _moments(self) -> Numbers:
        first, last = tables.micros(self.period.starts_at), tables.micros(self.period.ends_at)
        every = np.union1d([first], self.followed["time"][self._first_row :])
        if len(every) <= MOST_MOMENTS:
            return every
        return np.unique(first + np.arange(MOST_MOMENTS) * (last - first) // MOST_MOMENTS)

    @cached_property
    def _rows_in(self) -> Numbers:
        """How many rows have taken effect at each moment."""
        carried = self.followed.carried
        return carried + np.searchsorted(self.followed["time"][carried:], self._moments, "right")

    def _own(self, participant_id: int) -> Numbers:
        return np.flatnonzero(self._stands & (self.followed["participant_id"] == participant_id))

    def _level(self, rows: Numbers, levels: Levels) -> Numbers:
        lowest, step = tables.billionths(levels.lowest), tables.billionths(levels.step)
        return (self.followed.limit[rows] - lowest + step // 2) // step

    def _rank(self, rows: Numbers) -> Numbers:
        """Of each row's order. The largest take turns with the largest of those that traded."""
        followed = self.followed
        lives, life = np.unique(self._life[rows], return_inverse=True)
        peak = np.zeros(len(lives), np.int64)
        np.maximum.at(peak, life, followed.left[rows])
        traded = np.isin(lives, self._life[followed.is_any("action", Action.FILL)])
        # Shuffled, so that a burst of equal orders is thinned evenly and not cut off.
        by_size = np.lexsort((np.random.default_rng(0).permutation(len(lives)), -peak))
        rank = np.empty(len(lives), np.int64)
        rank[by_size] = np.where(traded[by_size], np.cumsum(traded[by_size]) - 1, np.arange(len(lives)))
        return rank[life]

    def _bar(self, row: int, order_id: str) -> Bar:
        followed, following = self.followed, int(self.followed.orders.next[row])
        if following < 0:
            ending = Ending.OPEN
        elif self._is_shown[following]:
            ending = Ending.CHANGED
        else:
            ending = Ending.FILLED if followed["action"][following] == code(Action.FILL) else Ending.DELETED
        before = followed.orders.previous[row]
        return Bar(
            order_id=order_id,
            side=_SIDES[followed.side[row]],
            price=tables.price(followed.limit[row]),
            size=int(followed.left[row]),
            starts_at=tables.instant(followed["time"][row]) if self._is_recent[row] else self.period.starts_at,
            ends_at=self.period.ends_at if following < 0 else tables.instant(followed["time"][following]),
            is_entry=bool(self._is_recent[row] and (before < 0 or not self._is_shown[before])),
            ending=ending,
            next_price=tables.price(followed.limit[following]) if ending is Ending.CHANGED else None,
        )

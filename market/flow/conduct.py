"""What the pass sets aside for the patterns of market abuse: fills, large withdrawals, busy seconds, and a few sums.

Each stretch hands its sums and its last few seconds on to the next, so nothing depends on where stretches are cut.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from market.flow import tables, timed
from market.flow.day_sums import DaySums
from market.flow.following import Followed
from market.flow.tables import NONE, Mask, Numbers, Table, code
from market.flow.timed import Timed
from rulebook.abuse import flow
from rulebook.orders import Action
from rulebook.periods import END
from rulebook.terms import Side

FILLS, WITHDRAWN, BUSY_SECONDS, SUMS, _HELD = "fills", "withdrawn", "busy_seconds", "conduct_sums", "conduct_held"
SECOND = 10**6

_WHOSE = ["time", "product_id", "instrument_id", "participant_id", "order_id"]
_OF_PULL = [*_WHOSE, "side_code", "size", "limit", "first_at", "placed_at", "depth", "trader"]
_WITHDRAWAL, _FLEETING = (span // timedelta.resolution for span in (flow.WITHDRAWAL_TIME, flow.FLEETING))
_BUCKETS = 2**17


def outputs(followed: Followed, earlier: Callable[[str], Table]) -> Iterator[tuple[str, Table]]:
    """`earlier` gives what the day's previous stretch yielded. `SUMS` are by instrument, and of the day so far."""
    sums, recent = earlier(SUMS), earlier(_HELD)
    if len(followed.rows) > followed.carried:
        news = _News(followed, DaySums(followed, sums))
        sums, recent = news.sums.table(), tables.joined([recent, news.messages()])
        yield FILLS, news.fills()
    yield SUMS, sums
    if len(recent):
        starts_at, ends_at = map(tables.micros, (followed.period.starts_at, followed.period.ends_at))
        yield BUSY_SECONDS, _busy_seconds(recent, starts_at // SECOND, ends_at // SECOND)
        yield WITHDRAWN, _withdrawn(recent, starts_at - _WITHDRAWAL, ends_at - _WITHDRAWAL)
        if followed.period.ends_at < END:
            yield _HELD, recent[int(np.searchsorted(tables.numbers(recent, "time"), ends_at - 2 * _WITHDRAWAL)) :]


@dataclass
class _News:
    """A stretch's own events."""

    followed: Followed
    sums: DaySums

    def messages(self) -> Table:
        """Those that may matter, with what each took out of the book. Most are ruled out without a sort."""
        followed, period = self.followed, self.followed.period
        rows = self._own(followed.is_message)
        time, instrument = followed["time"][rows], followed["instrument_id"][rows]
        market, firm = _scattered(instrument), _scattered(instrument << 20 | followed["participant_id"][rows])
        # Near its ends, a stretch alone cannot tell.
        matters = time < tables.micros(period.starts_at) + _WITHDRAWAL
        matters |= time >= tables.micros(period.ends_at) - 2 * _WITHDRAWAL
        second = time // SECOND
        matters |= _may_be_busy(_bucket(firm, second), _bucket(market, second))
        if not followed.in_book.any():
            return self._described(rows[matters])
        size, large, depth = self._taken_out(rows)
        matters |= _may_be_withdrawn(_bucket(firm, time // _WITHDRAWAL), size, large)
        rows = rows[matters]
        before, found = followed.orders.previous[rows], self._described(rows)
        is_fleeting = ~followed.was_in_book[rows] | (followed["time"][rows] - followed.first_at[before] <= _FLEETING)
        return tables.with_columns(
            found,
            fleeting=found["fleeting"].to_numpy() & is_fleeting,
            **{"size": size[matters], "large": large[matters], "depth": depth[matters]},
            side_code=followed.side[before],
            limit=np.where(followed.is_visible[before], followed.limit[before], NONE),
            first_at=followed.first_at[before],
            placed_at=followed["time"][followed.place[before]],
            **{name: self._term(name, rows) for name in ["trader"] if followed.has(name)},
        )

    def fills(self) -> Table:
        """Those whose side and price the log gives, with the fill or with its order."""
        followed = self.followed
        rows = self._own(followed.is_any("action", Action.FILL) & (followed["quantity"] > 0))
        if not len(rows) or not followed.has("side"):
            return tables.NO_EVENTS
        before, stood, time = followed.orders.previous[rows], followed.was_in_book[rows], followed["time"][rows]
        side, paid = np.where(stood, followed.side[before], followed["side"][rows]), followed["price"][rows]
        paid = np.where(stood & (paid == NONE), followed.limit[before], paid)
        found = tables.with_columns(
            followed.rows.select([*_WHOSE, "quantity"]).take(rows),
            side_code=side,
            paid=paid,
            was_open=np.maximum(followed.was_open[rows], followed["quantity"][rows]),
            first_at=np.where(stood, followed.first_at[before], time),
            placed_at=np.where(stood, followed["time"][followed.place[before]], time),
            **{name: self._term(name, rows) for name in ("trader", "client") if followed.has(name)},
        )
        return found.filter((side >= 0) & (paid != NONE))

    def _own(self, chosen: Numbers) -> Numbers:
        return self.followed.carried + np.flatnonzero(chosen[self.followed.carried :])

    def _term(self, name: str, rows: Numbers) -> Table:
        """As the order had it before the event, else as the event states it."""
        followed = self.followed
        stating = pa.array(followed.stating(name)[followed.orders.previous[rows]], mask=~followed.was_in_book[rows])
        return pc.coalesce(followed.rows[name].take(stating), followed.rows[name].take(rows))

    def _described(self, rows: Numbers) -> Table:
        action = self.followed["action"][rows]
        return tables.with_columns(
            self.followed.rows.select(_WHOSE).take(rows),
            is_entry=action == code(Action.ADD),
            fleeting=action == code(Action.DELETE),
        )

    def _taken_out(self, rows: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """What each message pulled, the size from which a withdrawal is large just then, and its side's depth."""
        followed, before = self.followed, self.followed.orders.previous
        pulls = followed.was_in_book[rows] & (followed["action"][rows] != code(Action.ADD))
        size = np.maximum(followed.left[before[rows]] - followed.left[rows], 0) * pulls
        shown = followed.left * followed.is_visible
        is_bid = followed.side == code(Side.BUY)
        both, bids = (
            self.sums.running(change := each - followed.orders.before(each, 0), rows) - change[rows]
            for each in (shown, shown * is_bid)
        )
        depth, (usual, spread) = np.where(is_bid[before[rows]], bids, both - bids), self.sums.usual_orders(rows)
        times = np.clip(spread**flow.WITHDRAWAL_SPREADS, *flow.WITHDRAWAL_TIMES)
        of_side = np.maximum(flow.WITHDRAWAL_LEAST_TIMES * usual, flow.WITHDRAWAL_SHARE * depth)
        return size, np.minimum(times * usual, of_side), depth


def _scattered(keys: Numbers) -> Numbers:
    return keys * 0x2545F4914F6CDD1D >> 40


def _bucket(scattered: Numbers, period: Numbers) -> Numbers:
    """A hash under which one period follows the other. Whatever shares a bucket only adds to its count."""
    return (scattered + period) & (_BUCKETS - 1)


def _may_be_busy(of_firm: Numbers, of_instrument: Numbers) -> Mask:
    """All messages of the seconds in which some firm may be busy."""
    is_wanted = np.zeros(_BUCKETS, np.bool_)
    is_wanted[of_instrument[np.bincount(of_firm)[of_firm] >= flow.BUSY_SECOND]] = True
    return is_wanted[of_instrument]


def _may_be_withdrawn(bucket: Numbers, size: Numbers, large: Numbers) -> Mask:
    """A withdrawal lies within the period of its first pull and the next."""
    pulled, following = np.bincount(bucket, size, _BUCKETS), (bucket + 1) & (_BUCKETS - 1)
    may_begin = (size > 0) & (pulled[bucket] + pulled[following] >= large)
    is_wanted = np.zeros(_BUCKETS, np.bool_)
    is_wanted[bucket[may_begin]] = is_wanted[following[may_begin]] = True
    return is_wanted[bucket] & (size > 0)


def _withdrawn(recent: Table, since: int, until: int) -> Table:
    """The pulls of the period that are part of a large withdrawal, which runs from some pull for a few seconds."""
    rows = np.flatnonzero(tables.numbers(recent, "size") > 0)
    if not len(rows):
        return tables.NO_EVENTS
    time, size, first_at, *whose = (
        tables.numbers(recent, name)[rows]
        for name in ("time", "size", "first_at", "instrument_id", "participant_id", "side_code")
    )
    keys, large = timed.key(*whose), recent["large"].take(rows).to_numpy()
    pulls = Timed(keys, time)
    stood = pulls.spans(keys, np.maximum(first_at, time - _WITHDRAWAL), time)
    is_part = pulls.total(pulls.covering(size, stood) >= large, stood) > 0
    return recent.select([name for name in _OF_PULL if name in recent.column_names]).take(
        rows[is_part & (time >= since) & (time < until)]
    )


def _busy_seconds(recent: Table, since: int, until: int) -> Table:
    """By firm and instrument, for these seconds of the clock."""
    time, instrument, firm = (tables.numbers(recent, name) for name in ("time", "instrument_id", "participant_id"))
    second = time // SECOND
    if not len(rows := np.flatnonzero((second >= since) & (second < until))):
        return tables.NO_EVENTS
    cells = pa.table({"second": second[rows], "instrument": instrument[rows], "firm": firm[rows]})
    _, first, cell, messages = np.unique(
        tables.identities(cells, cells.column_names), return_index=True, return_inverse=True, return_counts=True
    )
    if messages.max() < flow.BUSY_SECOND:
        return tables.NO_EVENTS
    last = np.zeros(len(first), np.int64)
    np.maximum.at(last, cell, rows)
    first, everybody = rows[first], Timed(instrument[rows], time[rows])
    starts, ends = everybody.spans(instrument[first], second[first] * SECOND, (second[first] + 1) * SECOND - 1)
    found = tables.with_columns(
        recent.select(_WHOSE).take(first),
        last_at=time[last],
        messages=messages,
        entries=np.bincount(cell, recent["is_entry"].to_numpy()[rows]).astype(np.int64),
        fleeting=np.bincount(cell, recent["fleeting"].to_numpy()[rows]).astype(np.int64),
        all_messages=ends - starts,
    )
    return found.filter(messages >= flow.BUSY_SECOND)

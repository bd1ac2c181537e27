"""What the pass sets aside for the patterns of market abuse: fills, large withdrawals, busy seconds, and a few sums.

Each stretch hands its sums and its last few seconds on to the next, so nothing depends on where stretches are cut.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from market.flow import tables, timed
from market.flow.following import Followed
from market.flow.tables import NONE, Numbers, Table, code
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
# Logarithms are whole numbers of such parts, so that their sums are the same in any order.
_LOG_PARTS = 2**12
_BUCKETS = 2**17
# How each of an instrument's sums takes in further events, and its value before any.
_SUMS = dict.fromkeys(["entries", "log_sizes", "messages"], (np.add, 0))
_SUMS |= dict.fromkeys(["first_at", "lowest_firm"], (np.minimum, -(NONE + 1)))
_SUMS |= dict.fromkeys(["last_at", "highest_firm", "product_id"], (np.maximum, 0))


def logarithms(values: Numbers) -> Numbers:
    return np.rint(np.log2(np.maximum(values, 1)) * _LOG_PARTS).astype(np.int64)  # type: ignore[no-any-return]


def geometric_mean(log_sum: Numbers | int, count: Numbers | int) -> Numbers:
    return np.exp2(log_sum / np.maximum(count, 1) / _LOG_PARTS)


def outputs(followed: Followed, earlier: Callable[[str], Table]) -> Iterator[tuple[str, Table]]:
    """`earlier` gives what the day's previous stretch yielded. `SUMS` are by instrument, and of the day so far."""
    sums, recent = earlier(SUMS), earlier(_HELD)
    if len(followed.rows) > followed.carried:
        news = _News(followed, sums)
        sums, recent = news.sums(), tables.joined([recent, news.events()])
        yield FILLS, news.fills()
    yield SUMS, sums
    if len(recent):
        starts_at, ends_at = map(tables.micros, (followed.period.starts_at, followed.period.ends_at))
        yield BUSY_SECONDS, _busy_seconds(recent, starts_at // SECOND, ends_at // SECOND)
        yield WITHDRAWN, _withdrawn(recent, starts_at - _WITHDRAWAL, ends_at - _WITHDRAWAL)
        if followed.period.ends_at < END:
            last = recent[int(np.searchsorted(tables.numbers(recent, "time"), ends_at - 2 * _WITHDRAWAL)) :]
            yield _HELD, last.filter(last["is_message"])


@dataclass
class _News:
    """A stretch's own events."""

    followed: Followed
    earlier_sums: Table

    def sums(self) -> Table:
        followed, (instruments, place) = self.followed, self._instruments
        entries, messages = self._own(followed.is_any("action", Action.ADD)), self._own(followed.is_message)
        added = {"entries": (entries, 1), "log_sizes": (entries, self._log_sizes[entries]), "messages": (messages, 1)}
        added |= dict.fromkeys(["first_at", "last_at"], (messages, followed["time"][messages]))
        added |= dict.fromkeys(["lowest_firm", "highest_firm"], (entries, followed["participant_id"][entries]))
        added |= {"product_id": (slice(None), followed["product_id"])}
        found = {"instrument_id": instruments}
        for name, (rows, values) in added.items():
            found[name] = self._earlier(name)
            _SUMS[name][0].at(found[name], place[rows], values)
        return pa.table(found)

    def events(self) -> Table:
        """Each with what it took out of the book, and the size from which a withdrawal is large just then."""
        followed = self.followed
        is_message, is_deletion = followed.is_message, followed.is_any("action", Action.DELETE)
        columns = {"is_message": is_message, "is_entry": followed.is_any("action", Action.ADD), "fleeting": is_deletion}
        if followed.in_book.any():
            before, stood = followed.orders.previous, followed.was_in_book
            first_at, side = followed.first_at[before], followed.side[before]
            shown = np.where(followed.is_visible, followed.left, 0)
            size = np.maximum(followed.left[before] - followed.left, 0)
            depth = self._depth_before(shown, side)
            usual = geometric_mean(*map(self._so_far, ("log_sizes", "entries"), (self._log_sizes, columns["is_entry"])))
            of_side = np.maximum(flow.WITHDRAWAL_LEAST_TIMES * usual, flow.WITHDRAWAL_SHARE * depth)
            columns |= {
                "fleeting": is_deletion & (~stood | (followed["time"] - first_at <= _FLEETING)),
                "size": size * (is_message & stood & ~columns["is_entry"]),
                "large": np.ceil(np.minimum(flow.WITHDRAWAL_TIMES * usual, of_side)).astype(np.int64),
                "limit": np.where(shown[before] > 0, followed.limit[before], NONE),
                "placed_at": followed["time"][followed.place[before]],
                **{"side_code": side, "first_at": first_at, "depth": depth},
            }
            if followed.has("trader"):
                columns["trader"] = self._term("trader", np.arange(len(before)))
        return tables.with_columns(followed.rows.select(_WHOSE), **columns)[followed.carried :]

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

    @cached_property
    def _log_sizes(self) -> Numbers:
        entries = self._own(self.followed.is_any("action", Action.ADD))
        found = np.zeros(len(self.followed.rows), np.int64)
        found[entries] = logarithms(self.followed["quantity"][entries])
        return found

    @cached_property
    def _instruments(self) -> tuple[Numbers, Numbers]:
        """Those of the earlier sums and then the new ones, and each row's place among them."""
        known = tables.numbers(self.earlier_sums, "instrument_id")
        encoded = pa.array(np.concatenate([known, self.followed["instrument_id"]])).dictionary_encode()
        return encoded.dictionary.to_numpy(), encoded.indices.to_numpy()[len(known) :].astype(np.int64)

    def _earlier(self, name: str) -> Numbers:
        found = np.full(len(self._instruments[0]), _SUMS[name][1], np.int64)
        found[: len(self.earlier_sums)] = tables.numbers(self.earlier_sums, name)
        return found

    def _so_far(self, name: str, values: Numbers) -> Numbers:
        """For each row, its instrument's sum of the day."""
        own = np.where(np.arange(len(values)) >= self.followed.carried, values, 0)
        return self._running(own) + self._earlier(name)[self._instruments[1]]  # type: ignore[no-any-return]

    def _depth_before(self, shown: Numbers, side_before: Numbers) -> Numbers:
        """All that was shown on the side of each row's order."""
        followed = self.followed
        was_shown, was_buy = followed.orders.before(shown, 0), side_before == code(Side.BUY)
        both = shown - was_shown
        bids = shown * (followed.side == code(Side.BUY)) - was_shown * was_buy
        bids = self._running(bids) - bids
        return np.where(was_buy, bids, self._running(both) - both - bids)

    def _running(self, values: Numbers) -> Numbers:
        """For each row, the sum over its instrument's rows up to and including it."""
        place, totals = self._instruments[1], self.followed.books.running_total(values)
        starts = np.zeros(len(self._instruments[0]), np.int64)
        starts[place[self._firsts]] = totals[self._firsts] - values[self._firsts]
        return totals - starts[place]  # type: ignore[no-any-return]

    @cached_property
    def _firsts(self) -> Numbers:
        return np.flatnonzero(self.followed.books.previous < 0)


def _withdrawn(recent: Table, since: int, until: int) -> Table:
    """The pulls of the period that are part of a large withdrawal, which runs from some pull for a few seconds."""
    rows = np.flatnonzero(tables.numbers(recent, "size") > 0)
    if not len(rows):
        return tables.NO_EVENTS
    time, size, first_at, large, *whose = (
        tables.numbers(recent, name)[rows]
        for name in ("time", "size", "first_at", "large", "instrument_id", "participant_id", "side_code")
    )
    keys = timed.key(*whose)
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
    is_counted = recent["is_message"].to_numpy() & (second >= since) & (second < until)
    # Counting by a hash rules nearly all out without a sort.
    bucket = (second * 40_503 + instrument * 8_191 + firm) & (_BUCKETS - 1)
    may_be_busy = is_counted & (np.bincount(bucket[is_counted], minlength=_BUCKETS)[bucket] >= flow.BUSY_SECOND)
    if not len(rows := np.flatnonzero(may_be_busy)):
        return tables.NO_EVENTS
    cells = pa.table({"second": second[rows], "instrument": instrument[rows], "firm": firm[rows]})
    _, first, cell, messages = np.unique(
        tables.identities(cells, cells.column_names), return_index=True, return_inverse=True, return_counts=True
    )
    last = np.zeros(len(first), np.int64)
    np.maximum.at(last, cell, rows)
    first, counted = rows[first], np.flatnonzero(is_counted)
    everybody = Timed(instrument[counted], time[counted])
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

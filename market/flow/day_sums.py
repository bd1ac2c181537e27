"""Sums of each instrument's orders, over the day so far. Each stretch takes them over from the one before."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from market.flow import tables
from market.flow.following import Followed
from market.flow.tables import NONE, Numbers, Table
from rulebook.orders import Action

# Logarithms are whole numbers of such parts, so that their sums are the same in any order.
_LOG_PARTS = 2**12
# Enough for the logarithms of eight million orders in one stretch.
_SUM_BITS = 40
_BEFORE_ANY = {np.add: 0, np.maximum: 0, np.minimum: -(NONE + 1)}


def logarithms(values: Numbers) -> Numbers:
    return np.rint(np.log2(np.maximum(values, 1)) * _LOG_PARTS).astype(np.int64)  # type: ignore[no-any-return]


def geometric_mean(log_sum: Numbers | int, count: Numbers | int) -> Numbers:
    return np.exp2(log_sum / np.maximum(count, 1) / _LOG_PARTS)


def geometric_spread(square_sum: Numbers | int, log_sum: Numbers | int, count: Numbers | int) -> Numbers:
    """The geometric standard deviation."""
    count = np.maximum(count, 1)
    return np.exp2(np.sqrt(np.maximum(square_sum / count / _LOG_PARTS - (log_sum / count / _LOG_PARTS) ** 2, 0)))


@dataclass
class DaySums:
    followed: Followed
    earlier: Table

    def table(self) -> Table:
        """With the stretch's own events. `first_at` and `last_at` are the times of messages."""
        followed, (instruments, place) = self.followed, self._instruments
        messages = followed.carried + np.flatnonzero(followed.is_message[followed.carried :])
        entered, firms = place[self._entries], followed["participant_id"][self._entries]
        sent, times = place[messages], followed["time"][messages]
        added: dict[str, tuple[Any, Numbers, Any]] = {
            "product_id": (np.maximum, place[self._firsts], followed["product_id"][self._firsts]),
            "entries": (np.add, entered, 1),
            "log_sizes": (np.add, entered, self._log_sizes),
            "log_squares": (np.add, entered, self._log_squares),
            "lowest_firm": (np.minimum, entered, firms),
            "highest_firm": (np.maximum, entered, firms),
            "messages": (np.add, sent, 1),
            "first_at": (np.minimum, sent, times),
            "last_at": (np.maximum, sent, times),
        }
        found = {"instrument_id": instruments}
        for name, (combine, places, values) in added.items():
            found[name] = self._earlier(name, _BEFORE_ANY[combine])
            combine.at(found[name], places, values)
        return pa.table(found)

    def usual_orders(self, rows: Numbers) -> tuple[Numbers, Numbers]:
        """At each of these rows, the geometric mean and spread of the sizes that its instrument has had entered."""

        def running(added: Numbers) -> Numbers:
            values = np.zeros(len(self.followed.rows), np.int64)
            values[self._entries] = added
            return self.running(values, rows)

        # One pass gives both the count and the sum.
        both, place = running(self._log_sizes | 1 << _SUM_BITS), self._instruments[1][rows]
        count = (both >> _SUM_BITS) + self._earlier("entries", 0)[place]
        logs = (both & (2**_SUM_BITS - 1)) + self._earlier("log_sizes", 0)[place]
        squares = running(self._log_squares) + self._earlier("log_squares", 0)[place]
        return geometric_mean(logs, count), geometric_spread(squares, logs, count)

    def running(self, values: Numbers, rows: Numbers) -> Numbers:
        """At each of these rows, the sum over its instrument's rows of the stretch, up to and including it."""
        (instruments, place), totals = self._instruments, self.followed.books.running_total(values)
        starts = np.zeros(len(instruments), np.int64)
        starts[place[self._firsts]] = totals[self._firsts] - values[self._firsts]
        return totals[rows] - starts[place[rows]]

    def _earlier(self, name: str, otherwise: int) -> Numbers:
        found = np.full(len(self._instruments[0]), otherwise, np.int64)
        found[: len(self.earlier)] = tables.numbers(self.earlier, name)
        return found

    @cached_property
    def _instruments(self) -> tuple[Numbers, Numbers]:
        """Those of the earlier sums and then the new ones, and each row's place among them."""
        known = tables.numbers(self.earlier, "instrument_id")
        encoded = pa.array(np.concatenate([known, self.followed["instrument_id"]])).dictionary_encode()
        return encoded.dictionary.to_numpy(), encoded.indices.to_numpy()[len(known) :].astype(np.int64)

    @cached_property
    def _firsts(self) -> Numbers:
        """The first row of each instrument."""
        place = self._instruments[1]
        found = np.full(len(self._instruments[0]), len(place))
        np.minimum.at(found, place, np.arange(len(place)))
        return found[found < len(place)]

    @cached_property
    def _entries(self) -> Numbers:
        carried = self.followed.carried
        return carried + np.flatnonzero(self.followed.is_any("action", Action.ADD)[carried:])

    @cached_property
    def _log_sizes(self) -> Numbers:
        return logarithms(self.followed["quantity"][self._entries])

    @cached_property
    def _log_squares(self) -> Numbers:
        return self._log_sizes**2 // _LOG_PARTS

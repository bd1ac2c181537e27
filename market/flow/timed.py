"""Rows by key and time, so that many questions about short periods are answered without a loop."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from market.flow.tables import Mask, Numbers

# So many bits hold 25 days of microseconds, and leave room for four million keys.
_TIME_BITS = 41
_LATEST = 2**_TIME_BITS - 1

# For each of some periods, where its rows begin and end in `Timed.order`.
Spans = tuple[Numbers, Numbers]


def key(instrument: Numbers | int, firm: Numbers | int, side: Numbers | int = 0) -> Numbers:
    """One number for the three. A side is its code."""
    return instrument << 32 | firm << 1 | side  # type: ignore[return-value]


class Timed:
    """The rows of one key must come in order of time. Both ends of a period are included."""

    def __init__(self, keys: Numbers, times: Numbers) -> None:
        encoded = pa.array(keys).dictionary_encode()
        self._keys, lanes = encoded.dictionary.to_numpy(), encoded.indices.to_numpy().astype(np.int64)
        self._origin = int(times.min()) - 1 if len(times) else 0
        packed = np.sort(lanes << 32 | np.arange(len(keys)))
        # The rows, key by key.
        self.order = packed & 0xFFFFFFFF
        self._places = self._place(packed >> 32, times[self.order])

    def rows(self, key: int, since: int, until: int) -> Numbers:
        if (lane := self._lane_of.get(key)) is None:
            return self.order[:0]
        first, last = ((lane << _TIME_BITS) + min(max(at - self._origin, 0), _LATEST) for at in (since, until))
        return self.order[self._places.searchsorted(first) : self._places.searchsorted(last, "right")]

    def spans(self, keys: Numbers, since: Numbers, until: Numbers) -> Spans:
        known = pc.index_in(keys, pa.array(self._keys))
        lanes = known.fill_null(len(self._keys)).to_numpy().astype(np.int64)
        first = np.searchsorted(self._places, self._place(lanes, since))
        return first, np.maximum(np.searchsorted(self._places, self._place(lanes, until), "right"), first)

    def total(self, values: Numbers, spans: Spans) -> Numbers:
        """For each span, the sum of its rows' values."""
        running = np.concatenate([[0], np.cumsum(values[self.order])])
        return running[spans[1]] - running[spans[0]]  # type: ignore[no-any-return]

    def covering(self, values: Numbers, spans: Spans) -> Numbers:
        """For each row, the sum of the values of the spans that hold it."""
        begun, ended = (np.bincount(edges, values, len(self.order) + 1) for edges in spans)
        found = np.empty(len(self.order), np.int64)
        found[self.order] = np.cumsum(begun - ended)[:-1]
        return found

    def begins_run(self, pause: int) -> Mask:
        """Along `order`: whether the row is its key's first, or follows a longer pause."""
        return np.diff(self._places, prepend=-_LATEST) > pause

    @cached_property
    def _lane_of(self) -> dict[int, int]:
        return {key: lane for lane, key in enumerate(self._keys.tolist())}

    def _place(self, lanes: Numbers, times: Numbers) -> Numbers:
        return lanes << _TIME_BITS | np.clip(times - self._origin, 0, _LATEST)  # type: ignore[no-any-return]

"""A product's trades of one day in whole columns, in which patterns look for their candidates."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import IntFlag
from functools import cached_property
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
from django.db import connection
from numpy.typing import NDArray

from common.fields import array_literal
from compliance.shared import SharedDay
from rulebook.abuse.chance import Sizes
from rulebook.periods import BEGINNING

Numbers: TypeAlias = NDArray[Any]

MOST_HELD = 2_000_000
MINUTE = 60 * 10**6
# An owner is one of these, or a larger number that stands for a client's code.
OWN_ACCOUNT, UNSTATED, SOME_CLIENT = -1, 0, 1


class Trait(IntFlag):
    BUYER_AGGRESSED = 1
    SELLER_AGGRESSED = 2
    AUCTION = 4
    CLOSING_AUCTION = 8
    OFF_BOOK = 16
    # Each of these says that at least one side states it.
    NAMES_CLIENT = 32
    NAMES_ACCOUNT = 64


_TRAITS = {
    Trait.BUYER_AGGRESSED: "aggressor = 'buy'",
    Trait.SELLER_AGGRESSED: "aggressor = 'sell'",
    Trait.AUCTION: "phase <> 'continuous'",
    Trait.CLOSING_AUCTION: "phase = 'closing_auction'",
    Trait.OFF_BOOK: "origin IN ('off_book', 'enlight')",
    Trait.NAMES_CLIENT: "buy_client <> '' OR sell_client <> ''",
    Trait.NAMES_ACCOUNT: "buy_account <> '' OR sell_account <> ''",
}
_OWNER = f"""CASE WHEN {{side}}_account IN ('P', 'M') THEN {OWN_ACCOUNT}
    WHEN {{side}}_client <> '' THEN 2 + (hashtext({{side}}_client) & 1073741823)
    WHEN {{side}}_account = 'A' THEN {SOME_CLIENT} ELSE {UNSTATED} END"""
# Each column's type in NumPy, and its bytes in PostgreSQL.
_COLUMNS = {
    "number": (">i8", "int8send(id)"),
    "time": (">i8", "timestamptz_send(time)"),
    "price": (">i8", "int8send((price * 1000000000)::int8)"),
    "quantity": (">i4", "int4send(quantity)"),
    "buyer": (">i8", "int8send(coalesce(buyer_id, 0))"),
    "seller": (">i8", "int8send(coalesce(seller_id, 0))"),
    "buy_owner": (">i4", f"int4send({_OWNER.format(side='buy')})"),
    "sell_owner": (">i4", f"int4send({_OWNER.format(side='sell')})"),
    "traits": (">i4", f"int4send({' + '.join(f'({test})::int * {bit.value}' for bit, test in _TRAITS.items())})"),
}
_ROW = np.dtype([(name, kind) for name, (kind, _) in _COLUMNS.items()])
# An instrument's trades come as one value: the driver takes far longer over a row than the database does.
_READ = f"""
    COPY (
        SELECT product_id, instrument_id, string_agg({" || ".join(sql for _, sql in _COLUMNS.values())}, '')
        FROM market_trade
        WHERE instrument_id = ANY(%s::bigint[]) AND time >= %s AND time < %s AND trading_date = %s
        GROUP BY product_id, instrument_id
    ) TO STDOUT (FORMAT binary)
"""
_POSTGRES_EPOCH = (datetime(2000, 1, 1, tzinfo=UTC) - BEGINNING) // datetime.resolution


@dataclass(frozen=True)
class Tape:
    """In order of instrument and time. Trades of one instant are in no order that a result may rest on.

    `number` is a trade's key, `time` is in microseconds and `price` in billionths. An unknown party is 0.
    """

    instrument: Numbers
    number: Numbers
    time: Numbers
    price: Numbers
    quantity: Numbers
    buyer: Numbers
    seller: Numbers
    buy_owner: Numbers
    sell_owner: Numbers
    traits: Numbers

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Any) -> "Tape":
        return Tape(*(getattr(self, name)[rows] for name in ("instrument", *_COLUMNS)))

    def has(self, traits: Trait) -> Numbers:
        """For each trade, whether it has any of them."""
        return np.asarray(self.traits & traits.value, np.bool_)

    @cached_property
    def starts(self) -> Numbers:
        """The first row of each instrument."""
        return np.flatnonzero(np.diff(self.instrument, prepend=-1))

    @property
    def sizes(self) -> Sizes:
        return Sizes(np.sort(self.quantity).tolist())

    @cached_property
    def in_book(self) -> "Tape":
        """The trades that set an exchange price."""
        off_book = self.has(Trait.OFF_BOOK)
        return self[~off_book] if off_book.any() else self

    def of(self, instrument_id: int) -> "Tape":
        return self[slice(*np.searchsorted(self.instrument, [instrument_id, instrument_id + 1]))]

    def by_instrument(self) -> Iterator[tuple[int, "Tape"]]:
        return ((pk, self.of(pk)) for pk in self.instrument[self.starts].tolist())


class Tapes:
    """A day's trades of several products. They lie mixed in the table, so one scan costs far less than one for each.

    Up to `most_held` trades are read ahead, and each product's are handed out once.
    """

    def __init__(self, shared: SharedDay, most_held: int = MOST_HELD) -> None:
        self.shared, self._most_held = shared, most_held
        self._held: dict[int, list[tuple[int, bytes]]] = {}
        self._has_begun = False

    def take(self, product_id: int) -> Tape:
        if not self._has_begun and any(self._size(pk) for pk in self.shared.products if pk < product_id):
            # Another process has begun with the first product, and is reading ahead.
            self._most_held = 0
        self._has_begun |= bool(self._size(product_id))
        if product_id not in self._held:
            self._held = self._read(self._next_to(product_id))
        return _unpacked(sorted(self._held.pop(product_id)))

    def _next_to(self, product_id: int) -> list[int]:
        """Products are worked on in the order of their ids."""
        later = sorted(pk for pk in self.shared.products if pk >= product_id)
        sizes = map(self._size, later)
        return [pk for pk, held in zip(later, accumulate(sizes), strict=True) if held <= self._most_held] or later[:1]

    def _size(self, product_id: int) -> int:
        return sum(feed.rows for feed in self.shared.feeds[product_id] if feed.kind == "trades")

    def _read(self, product_ids: list[int]) -> dict[int, list[tuple[int, bytes]]]:
        period, found = self.shared.period, {pk: list[tuple[int, bytes]]() for pk in product_ids}
        instruments = array_literal(pk for each in product_ids for pk in self.shared.instrument_ids[each])
        parameters = [instruments, period.starts_at, period.ends_at, self.shared.date]
        with connection.cursor() as cursor, connection.wrap_database_errors, cursor.copy(_READ, parameters) as copy:
            copy.set_types(["int8", "int8", "bytea"])
            for product_id, instrument_id, packed in copy.rows():
                found[product_id].append((instrument_id, packed))
        return found


def _unpacked(parts: list[tuple[int, bytes]]) -> Tape:
    own_rows = [_in_time_order(np.frombuffer(packed, _ROW)) for _, packed in parts]
    rows = np.frombuffer(b"".join(own.tobytes() for own in own_rows), _ROW)
    instrument = np.repeat(np.array([pk for pk, _ in parts], np.int64), [len(own) for own in own_rows])
    columns = {name: rows[name].astype(np.int64) for name in _COLUMNS}
    columns["time"] += _POSTGRES_EPOCH
    return Tape(instrument, **columns)


def _in_time_order(rows: Numbers) -> Numbers:
    # They come in a few rising runs, which a stable sort only has to merge.
    return rows.take(np.argsort(rows["time"].astype(np.int64), kind="stable"))

"""Bringing what screening needs from PostgreSQL into the workspace."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import pairwise, zip_longest
from typing import Any

from django.db.models import Model

from common.bulk.workspace import PRICE, Workspace
from market.models import Instrument, Quote, SuppliedReference, Volatility
from rulebook import ranges
from rulebook.applications import ENLIGHT_MISTRADES_FROM
from rulebook.terms import ProductType
from surveillance.models import Determination
from surveillance.parameters import Parameters
from surveillance.screening.ordering import in_tape_order
from surveillance.screening.scope import WINDOWS, Scope

REFERENCE = "DECIMAL(22,10)"
WIDTH = "DECIMAL(38,21)"
# The bulk form of `is_off_book`.
ORIGIN = f"CASE WHEN origin = 'enlight' AND trading_date < '{ENLIGHT_MISTRADES_FROM}' THEN 'off_book' ELSE origin END"

TERMS = {
    "id": "BIGINT",
    "instrument_id": "BIGINT",
    "time": "TIMESTAMP",
    "trading_date": "DATE",
    "price": PRICE,
    "quantity": "INTEGER",
    "origin": "VARCHAR",
    "trade_id": "VARCHAR",
    "match_id": "VARCHAR",
    "sequence": "BIGINT",
    "buyer_id": "BIGINT",
    "seller_id": "BIGINT",
}
RESULTS = {
    "event_at": "TIMESTAMP",
    "reference": REFERENCE,
    "reference_source": "VARCHAR",
    "reference_at": "TIMESTAMP",
    "leg_references": "JSON",
    "mistrade_range": WIDTH,
    "flagged": "BOOLEAN",
    "undisputed": "BOOLEAN",
}
# A range table, months to expiry, the tick, and the factor for a fast market.
_Reading = tuple[ranges.RangeTable | None, int | None, Decimal, int]
_SERIES: dict[str, tuple[type[Model], list[str]]] = {
    "quotes": (Quote, ["bid", "ask"]),
    "supplied": (SuppliedReference, ["price"]),
    "volatilities": (Volatility, ["volatility", "rate"]),
}
_SEEDS = """
    SELECT instrument_id, time, arg_max(price, (event_at, first_fill)) AS price
    FROM (SELECT *, min(rowid) OVER (PARTITION BY instrument_id, match_id) AS first_fill FROM last_instant)
    WHERE undisputed GROUP BY instrument_id, time
"""


def gather(space: Workspace, scope: Scope) -> None:
    """Makes `stored`, `seeds`, `determinations`, `kinds`, and a table for each series."""
    arguments = {**scope.arguments(), "overhang": scope.overhang}
    columns = ", ".join(f"t.{name}" for name in TERMS | RESULTS)
    in_window = "t.instrument_id = w.instrument_id AND time >= starts_at AND time < ends_at"
    trades = scope.trades(scope.windows)
    # OFFSET 0 keeps PostgreSQL to one index range for each window, whatever it estimates.
    space.pull(
        "stored",
        TERMS | RESULTS,
        f"SELECT {columns} FROM {WINDOWS}, LATERAL (SELECT * FROM {trades} t WHERE {in_window} OFFSET 0) t",
        scope.arguments(scope.before_the_end(scope.windows)),
    )
    before = "t.instrument_id = w.instrument_id AND time < starts_at AND time >= day_starts_at - %(overhang)s"
    # All fills of that instant, since their ids together decide which of several undisputed ones is the last.
    space.pull(
        "last_instant",
        TERMS | RESULTS,
        f"""SELECT {columns} FROM {WINDOWS}, LATERAL (
            SELECT * FROM {trades} t WHERE t.instrument_id = w.instrument_id AND time = (
                SELECT time FROM {trades} t WHERE {before} AND undisputed ORDER BY time DESC LIMIT 1
            ) OFFSET 0
        ) t""",
        arguments,
    )
    space.make("last_instant", in_tape_order(space, f"(FROM last_instant WHERE {ORIGIN} <> 'off_book')"))
    space.make("seeds", _SEEDS)
    for name, (model, values) in _SERIES.items():
        table, listed = model._meta.db_table, ", ".join(values)
        typed = {"instrument_id": "BIGINT", "time": "TIMESTAMP", **dict.fromkeys(values, PRICE)}
        # Many a market has no feed of this kind, and a look for each window would take long all the same.
        if not model._default_manager.exists():
            space.put(name, typed, [])
            continue
        space.pull(
            name,
            typed,
            f"""SELECT t.* FROM {WINDOWS}, LATERAL (
                SELECT DISTINCT ON (time) instrument_id, time, {listed} FROM {table} t
                WHERE t.instrument_id = w.instrument_id AND time < ends_at
                  AND time >= coalesce((SELECT max(time) FROM {table} t WHERE {before}), starts_at)
                ORDER BY time, sequence DESC, {listed}
            ) t""",
            arguments,
        )
    determinations = Determination.objects.filter(
        instrument__any=scope.windows, ends_at__gt=scope.period.starts_at, starts_at__lt=scope.period.ends_at
    )
    space.put(
        "determinations",
        {"id": "BIGINT", "instrument_id": "BIGINT", "starts_at": "TIMESTAMP", "ends_at": "TIMESTAMP", "price": PRICE},
        determinations.values_list("pk", "instrument", "starts_at", "ends_at", "price"),
    )
    with_volatility = set(space.column("SELECT DISTINCT instrument_id FROM volatilities"))
    space.put(
        "kinds",
        {"instrument_id": "BIGINT", "kind": "VARCHAR"},
        ((pk, _kind(scope.instruments[pk], pk in with_volatility)) for pk in scope.windows),
    )


def _kind(instrument: Instrument, has_volatility: bool) -> str:
    """A `derived` instrument's reference can come from other instruments."""
    if instrument.is_strategy or (instrument.underlying_id and has_volatility):
        return "derived"
    return instrument.product.type


def lay_out_parameters(space: Workspace, scope: Scope, parameters: Parameters) -> None:
    """Makes `slots`, the stretches of an instrument's day in which no parameter changes, and their `tiers`."""
    # Instruments of one product and expiry have the same slots.
    peers: dict[tuple[int, date | None, date], int] = {}
    members: list[tuple[Any, ...]] = []
    slots: list[tuple[Any, ...]] = []
    tier_sets: dict[_Reading, int] = {}
    for instrument_id, day in space.tuples("SELECT DISTINCT instrument_id, trading_date FROM fills"):
        instrument = scope.instruments[instrument_id]
        key = instrument.product_id, instrument.expiry, day
        if key not in peers:
            peers[key] = len(peers)
            for *slot, reading in _slots(instrument, day, parameters):
                slots.append((peers[key], *slot, tier_sets.setdefault(reading, len(tier_sets))))
        members.append((instrument_id, day, peers[key]))
    space.put("members", {"instrument_id": "BIGINT", "trading_date": "DATE", "peers": "INTEGER"}, members)
    space.put(
        "shared_slots",
        {"peers": "INTEGER"}
        | dict.fromkeys(["starts_at", "ends_at", "day_starts_at"], "TIMESTAMP")
        | {"supplied_age": "INTERVAL", "trade_age": "INTERVAL", "tier_set": "INTEGER"},
        slots,
    )
    space.make("slots", "FROM members JOIN shared_slots USING (peers)")
    space.put(
        "tiers",
        {
            "tier_set": "INTEGER",
            "price_from": REFERENCE,
            "price_to": REFERENCE,
            "share": "DECIMAL(16,11)",
            "least": WIDTH,
        },
        ((number, *tier) for reading, number in tier_sets.items() for tier in _tiers(*reading)),
    )


def _slots(instrument: Instrument, day: date, parameters: Parameters) -> Iterator[tuple[Any, ...]]:
    product = instrument.product
    whole = product.day_period(day)
    edges = sorted({whole.starts_at, whole.ends_at, *(at for at in parameters.changes(product) if at in whole)})
    for start, end in pairwise(edges):
        settings = parameters.settings.nearest(start)
        reading: _Reading = (
            parameters.tables[product.pk].at(start),
            parameters.months_to_expiry(instrument, start),
            product.terms_at(start).tick,
            ranges.fast_market_factor(ProductType(product.type), parameters.is_fast(product, start)),
        )
        yield start, end, whole.starts_at, settings.supplied_reference_age, settings.last_trade_age, reading


def _tiers(
    table: ranges.RangeTable | None, months: int | None, tick: Decimal, factor: int
) -> Iterator[tuple[Any, ...]]:
    """Each tier as: the range is this share of the price, and at least so much."""
    if table is None:
        return
    bucket = table.bucket(months)
    for tier, following in zip_longest(bucket, bucket[1:]):
        least = max(tier.absolute or 0, (table.floor_ticks or 0) * tick)
        share = Decimal(tier.percent or 0) / 100
        yield tier.price_from, following.price_from if following else 10**11, share * factor, least * factor

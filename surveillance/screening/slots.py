"""Ranges and settings as tables: a slot is a stretch of an instrument's day in which no parameter changes."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import pairwise, zip_longest
from typing import Any

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from market.models import Instrument
from rulebook import ranges
from rulebook.terms import ProductType
from surveillance.parameters import Parameters
from surveillance.screening.columns import REFERENCE, WIDTH
from surveillance.screening.scope import Scope

# The kind of an instrument whose reference can come from other instruments. The other kinds are the product types.
DERIVED = "derived"

_MEMBERS = {"instrument_id": "BIGINT", "trading_date": "DATE", "kind": "VARCHAR", "peers": "INTEGER"}
_SLOTS = {
    "peers": "INTEGER",
    **dict.fromkeys(["starts_at", "ends_at", "day_starts_at"], "TIMESTAMP"),
    **{"supplied_age": "INTERVAL", "trade_age": "INTERVAL", "tier_set": "INTEGER"},
}
_TIERS = {
    "tier_set": "INTEGER",
    "price_from": REFERENCE,
    "price_to": REFERENCE,
    "share": "DECIMAL(16,11)",
    "least": WIDTH,
}
# A range table, months to expiry, the tick, and the factor for a fast market.
_Reading = tuple[ranges.RangeTable | None, int | None, Decimal, int]


@dataclass(frozen=True)
class Layout:
    slots: Relation
    # For each slot's `tier_set`.
    tiers: Relation
    has_derived: bool


def lay_out(
    space: Workspace, fills: Relation, scope: Scope, parameters: Parameters, volatilities: Relation | None
) -> Layout:
    """For the instruments and days of the fills."""
    with_volatility = set(space.column(f"SELECT DISTINCT instrument_id FROM {volatilities}") if volatilities else ())
    # Instruments of one product and expiry have the same slots.
    peers: dict[tuple[int, date | None, date], int] = {}
    members: list[tuple[int, date, str, int]] = []
    slots: list[tuple[Any, ...]] = []
    tier_sets: dict[_Reading, int] = {}
    for pk, day in space.tuples(f"SELECT DISTINCT instrument_id, trading_date FROM {fills}"):
        instrument = scope.instruments[pk]
        key = instrument.product_id, instrument.on(day).expiry, day
        if key not in peers:
            peers[key] = len(peers)
            for *slot, reading in _slots(instrument, day, parameters):
                slots.append((peers[key], *slot, tier_sets.setdefault(reading, len(tier_sets))))
        members.append((pk, day, kind_of(instrument, pk in with_volatility), peers[key]))
    tiers = ((number, *tier) for reading, number in tier_sets.items() for tier in _tiers(*reading))
    return Layout(
        Relation.of(f"FROM {space.from_rows(_MEMBERS, members)} JOIN {space.from_rows(_SLOTS, slots)} USING (peers)"),
        space.from_rows(_TIERS, tiers),
        has_derived=any(kind == DERIVED for _, _, kind, _ in members),
    )


def kind_of(instrument: Instrument, has_volatility: bool) -> str:
    if instrument.is_strategy or (instrument.underlying_id and has_volatility):
        return DERIVED
    return instrument.product.type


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

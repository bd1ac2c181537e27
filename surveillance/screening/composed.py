"""References that come from other instruments: Black-76 from the underlying, strategies from their legs."""

import json
from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from functools import cache, partial
from itertools import islice
from typing import Any

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from market.models import Instrument
from market.selectors import previous_settlements
from rulebook import references
from rulebook.black76 import black76
from rulebook.figures import plain
from rulebook.ranges import is_out_of_range
from rulebook.terms import ProductType, PutCall
from surveillance.parameters import Parameters
from surveillance.screening import as_of
from surveillance.screening.as_of import moment, observation
from surveillance.screening.gathering import Prices
from surveillance.screening.outliers import Judged
from surveillance.screening.scope import Scope
from surveillance.screening.slots import DERIVED

EVENTS_AT_ONCE = 20_000
_PROBES = {"instrument_id": "BIGINT", "time": "TIMESTAMP"}


def judge(
    space: Workspace, measured: Relation, prices: Prices, anchors: Relation, scope: Scope, parameters: Parameters
) -> Iterator[Judged]:
    """The events of derived instruments. `anchors` are the futures' undisputed prices."""
    events = space.rows(f"SELECT event, instrument_id, time, low, high FROM {measured} WHERE kind = '{DERIVED}'")
    series = {"supplied": prices.supplied, "quotes": prices.quotes, "volatilities": prices.volatilities}
    involved = cache(partial(_involved, scope))
    while batch := list(islice(events, EVENTS_AT_ONCE)):
        with space.forgetting():
            probes = space.from_rows(
                _PROBES, {(pk, each.time) for each in batch for pk in involved(each.instrument_id)}
            )
            known = as_of.latest(as_of.determined(probes, prices.determinations), **series, anchors=anchors)
            market = _Market(scope, parameters, space.rows(f"FROM {known}"))
        yield from map(market.judge, batch)


def _involved(scope: Scope, pk: int) -> set[int]:
    instrument = scope.instruments[pk]
    sources = [leg.instrument_id for leg in instrument.leg_list]
    if instrument.underlying_id:
        sources.append(instrument.underlying_id)
    return {pk}.union(*(_involved(scope, source) for source in sources))


class _Market:
    """The references of some events' instruments, legs and underlyings, at the events' times."""

    def __init__(self, scope: Scope, parameters: Parameters, known: Iterable[Any]) -> None:
        self.scope, self.parameters = scope, parameters
        self.settlements = cache(previous_settlements)
        self.known = {(row.instrument_id, row.time): row for row in known}

    def judge(self, event: Any) -> Judged:
        instrument, at = self.scope.instruments[event.instrument_id], event.time
        legs = self._leg_prices(instrument, at)
        reference = self._reference(instrument, at, legs)
        found = reference and self.parameters.range_at(instrument, at, reference.price, legs)
        counts = event.low is not None
        disputed = bool(
            counts
            and reference
            and found
            and any(is_out_of_range(price, reference.price, found.width) for price in (event.low, event.high))
        )
        written = {leg: None if price is None else plain(price) for leg, price in legs.items()}
        width = found.width if found else None
        return Judged(event.event, reference, width, counts and not disputed, json.dumps(written) if legs else None)

    def _price(self, pk: int, at: datetime) -> Decimal | None:
        reference = self._reference(self.scope.instruments[pk], at, {})
        return reference.price if reference else None

    def _leg_prices(self, instrument: Instrument, at: datetime) -> dict[str, Decimal | None]:
        priced = {leg.instrument for leg in instrument.strategy.priced_legs}
        legs = (leg.instrument for leg in instrument.leg_list)
        return {leg.code: self._price(leg.pk, at) for leg in legs if leg.code in priced}

    def _reference(
        self, instrument: Instrument, at: datetime, legs: dict[str, Decimal | None]
    ) -> references.Reference | None:
        row = self.known[instrument.pk, at]
        known = moment(row, self.scope.day_of(instrument.pk, at).starts_at, self.parameters.settings.nearest(at))
        if instrument.is_strategy:
            settlements = self.settlements(instrument, instrument.product.trading_date(at))
            return references.strategy_reference(known, instrument.strategy.price(legs, settlements))
        if instrument.product.type == ProductType.OPTION:
            return references.option_reference(known, lambda: self._model_price(instrument, known, row))
        return references.future_reference(known, observation(row.anchor, row.anchor_at))

    def _model_price(self, option: Instrument, known: references.Moment, row: Any) -> Decimal | None:
        if row.volatility is None or row.volatility_at < known.day_starts_at:
            return None
        option = option.on(option.product.trading_date(known.at))
        if not (option.underlying_id and option.expiry and option.strike and option.put_call):
            return None
        future = self._price(option.underlying_id, known.at)
        if future is None:
            return None
        expires_at = option.product.schedule.session_on(option.expiry).ends_at
        return black76(
            PutCall(option.put_call),
            future=future,
            strike=option.strike,
            volatility=row.volatility,
            rate=row.rate,
            time_left=expires_at - known.at,
        )

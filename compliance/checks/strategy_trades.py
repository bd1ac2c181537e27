from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from django.db.models import Q

from compliance.day import Check, Day, Findings, state_changes
from compliance.markets import Markets, executions
from compliance.models import LegPrice, PhaseChange
from market.models import Instrument
from market.selectors import previous_settlements
from rulebook.checks import strategy_trades
from rulebook.checks.market import check_limit, has_own_rule
from rulebook.checks.phases import Phases
from rulebook.checks.records import Execution, Gap, Verdicts
from rulebook.checks.strategy_trades import LegTrades
from rulebook.orders import Action, OrderEvent
from rulebook.periods import Period
from rulebook.strategies import FIRST_EDITION
from rulebook.terms import Origin

_OF_STRATEGY_ORDERS = ~Q(strategy_side="")


class _Run:
    def __init__(self, day: Day) -> None:
        self.day, self.markets = day, Markets(day)
        instruments = day.instruments if day.product.pk in day.shared.with_strategies else {}
        self.strategies = {pk: each for pk, each in instruments.items() if each.is_strategy}

    def findings(self) -> Findings:
        markets = self.markets
        for pk in sorted(self.strategies.keys() & markets.traded() if self.strategies else ()):
            yield from markets.report(pk, self._in_own_book(self.strategies[pk]))
        for pk in self._ordered:
            for fill, order in self.day.log(pk).beyond_limit(markets.since):
                is_improve = markets.trades(pk, time=fill.at, origin=Origin.IMPROVE)
                yield from markets.report(pk, () if is_improve or has_own_rule(order) else check_limit(fill, order))
        if (self.strategies or self.day.changes) and self.day.may_have_trades(_OF_STRATEGY_ORDERS, markets.since):
            yield from self._in_legs_books()

    @cached_property
    def _ordered(self) -> list[int]:
        has_log = self.strategies and "orders" in self.day.feeds
        return sorted(self.strategies.keys() & self.day.ordered) if has_log else []

    def _in_own_book(self, instrument: Instrument) -> Verdicts:
        day, strategy = self.day, instrument.strategy
        trades = [trade for trade in self.markets.of(instrument.pk).trades if trade.at >= self.markets.since]
        if not trades:
            return
        if not strategy.legs:
            yield Gap(f"the legs of {instrument}", trades[0].at)
            return
        if not self.markets.has_traded(instrument.pk, before=trades[0].at):
            listed = [each.expiry for each in day.instruments.values() if each.expiry and not each.is_strategy]
            yield from strategy_trades.check_kind(strategy, trades[0], standard=instrument.standard, listed=listed)
        phases, settlements = self._phases_of_legs(instrument), previous_settlements(instrument, day.date)
        for trade in trades:
            prices = self._leg_prices[instrument.pk, trade.trade_id]
            yield from strategy_trades.check_legs(strategy, trade, prices, settlements)
            yield from strategy_trades.check_phases(trade, phases)

    @cached_property
    def _leg_prices(self) -> defaultdict[tuple[int, str], dict[str, Decimal]]:
        prices: defaultdict[tuple[int, str], dict[str, Decimal]] = defaultdict(dict)
        names = {trade.trade_id for pk in self.strategies for trade in self._recent(pk)}
        rows = self.day.records(LegPrice)
        rows = rows.filter(trade_id__in=names) if names else rows
        for pk, trade_id, leg, price in rows.values_list("instrument", "trade_id", "leg__code", "price"):
            prices[pk, trade_id][leg] = price
        return prices

    def _recent(self, pk: int) -> list[Execution]:
        return self.markets.of(pk).trades if self.markets.is_resumed else []

    def _phases_of_legs(self, instrument: Instrument) -> dict[str, Phases]:
        """A volatility strategy's futures leg is of another product."""
        day, legs = self.day, [leg.instrument for leg in instrument.leg_list]
        changes = dict(day.changes)
        for leg in (leg for leg in legs if leg.product_id != day.product.pk):
            period = (day.period.starts_at, day.period.ends_at)
            changes |= state_changes(
                PhaseChange.objects.filter(product=leg.product_id, instrument=leg, time__range=period)
            )
        return {leg.code: Phases(changes.get(leg.pk, ())) for leg in legs}

    def _in_legs_books(self) -> Findings:
        """Strategy orders that met the orders of their legs. The alert goes with the first of the trades."""
        day, markets = self.day, self.markets
        matches: defaultdict[tuple[datetime, str, str], list[tuple[int, Execution]]] = defaultdict(list)
        for pk, trade in executions(day.trades().filter(_OF_STRATEGY_ORDERS, time__gte=markets.since)):
            if side := trade.strategy_side:
                matches[trade.at, trade.party(side) or "", trade.order(side) or ""].append((pk, trade))
        for (at, firm, order_id), trades in matches.items():
            (first_pk, first), by_code = trades[0], [(day.instruments[pk].code, trade) for pk, trade in trades]
            phases = {day.instruments[pk].code: markets.phases(pk) for pk, _ in trades}
            for instrument, fills in self._filled(by_code, at, (firm, order_id)):
                phases = self._phases_of_legs(instrument)
                yield from markets.report(first_pk, strategy_trades.check_in_legs(instrument.strategy, by_code, fills))
            yield from markets.report(first_pk, strategy_trades.check_phases(first, phases, firm))

    def _filled(
        self, trades: LegTrades, at: datetime, order: tuple[str, str]
    ) -> Iterator[tuple[Instrument, list[OrderEvent]]]:
        """The strategy whose order log has this order's fills at that time, if any has."""
        leg = trades[0][0]
        candidates = [self.strategies[pk] for pk in self._ordered]
        candidates = [each for each in candidates if any(own.instrument == leg for own in each.strategy.legs)]
        for each in sorted(candidates, key=lambda each: not strategy_trades.lots_of(each.strategy, trades)):
            events = self.day.log(each.pk).between(Period.through(at, at))
            if fills := [event for event in events if event.order == order and event.action is Action.FILL]:
                yield each, fills
                return


CHECK = Check(
    "strategy_trade",
    "Nos. 2.2, 3.7",
    "Strategy trades",
    FIRST_EDITION,
    ["trades"],
    [],
    lambda day: _Run(day).findings(),
    uses=["leg-prices", "phases", "orders", "settlements"],
    reads=["leg-prices", "orders", "trades", "phases"],
)

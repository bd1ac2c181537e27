from collections import defaultdict
from decimal import Decimal

from compliance.day import Check, Day, Findings, of, state_changes
from compliance.models import LegPrice, PhaseChange
from market.selectors import previous_settlements
from rulebook.checks import strategy_trades
from rulebook.checks.records import states
from rulebook.strategies import FIRST_EDITION
from rulebook.terms import InstrumentKind


def _run(day: Day) -> Findings:
    strategies = list(
        day.product.instruments.exclude(kind=InstrumentKind.OUTRIGHT).filter(screening_days__trading_date=day.date)
    )
    prices: defaultdict[tuple[int, str], dict[str, Decimal | None]] = defaultdict(dict)
    for row in day.records(LegPrice).select_related("leg") if strategies else ():
        prices[row.instrument_id, row.trade_id][row.leg.code] = row.price

    for instrument in strategies:
        pk, trades = instrument.pk, day.executions(instrument.pk)
        legs = {leg.instrument_id: leg.instrument.code for leg in instrument.leg_list}
        if not legs:
            day.lacks(f"the legs of {instrument}")
        if not legs or not trades:
            continue
        yield from of(pk, strategy_trades.check_shape(instrument.strategy, trades[0]))
        # A volatility strategy's futures leg is of another product.
        period = (day.period.starts_at, day.period.ends_at)
        changes = state_changes(PhaseChange.objects.filter(instrument__in=legs, time__range=period))
        timelines = {code: states(changes[leg]) for leg, code in legs.items()}
        settlements = previous_settlements(instrument, day.date)
        for trade in trades:
            price = instrument.strategy.price(prices[pk, trade.trade_id], settlements)
            if price is None:
                day.lacks("leg-prices, or a strip's settlements")
            else:
                yield from of(pk, strategy_trades.check_price(trade, price))
            known = {code: state for code, timeline in timelines.items() if (state := timeline.at(trade.at))}
            if len(known) < len(legs):
                day.lacks("phases of the legs")
            yield from of(pk, strategy_trades.check_legs_trading(trade, known))


CHECK = Check("strategy_trade", "Nos. 2.2, 3.7", "Strategy trades", FIRST_EDITION, ["trades"], [], _run)

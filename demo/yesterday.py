"""What befell the markets on the day before the demo opened: its cases, a breach of each rule, and abuse."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from demo.exchange.faults import Fault
from demo.exchange.market import Market
from demo.traders.crowd import DELTA, ECHO, HOTEL, Crowd
from demo.traders.mistakes import THROUGH_THE_CORRIDOR
from demo.traders.schemes import Scheme
from rulebook.orders import OrderType
from rulebook.terms import Side

MINUTE = timedelta(minutes=1)
# Each is the id of DELTA's mistaken order, by which `history` finds its trades.
SWEEPS = ["CANCEL", "CORRECT", "VOTED-OFF", "WITHDRAW", "REJECT", "OFFICIO"]
BREACHES = [
    *(Fault.QUOTE_KEPT, Fault.CLOSING_ONLY_EARLY, Fault.TOO_SMALL, Fault.IMPROVE_EARLY, Fault.NO_WAIT),
    *(Fault.STOP_EARLY, Fault.OCO_EARLY, Fault.BOC_DROPPED, Fault.LEGS_DO_NOT_ADD_UP, Fault.ENTERED_LATE),
    *(Fault.CONFIRMED_LATE, Fault.UNASKED_QUOTE, Fault.NO_CLEARER, Fault.M_KEPT_GROSS),
]


def times(morning: datetime) -> dict[str, datetime]:
    names = [*SWEEPS, "STRATEGY", "NETTING", "LEG"]
    return {name: morning + place * 50 * MINUTE + timedelta(seconds=3) for place, name in enumerate(names)}


def stage(crowd: Crowd, morning: datetime) -> None:
    """The crowd must stand at that day's opening."""
    at, clock, markets = times(morning), crowd.venue.clock, crowd.venue.markets
    for name in SWEEPS:
        clock.at(at[name], _overbuy, crowd, markets["SIDX-1"], name)
    clock.at(at["STRATEGY"], _overbuy, crowd, markets["OIDX-STRADDLE"], "STRATEGY")
    clock.at(at["LEG"], _misprice_leg, crowd)
    clock.after(timedelta(seconds=19), _overbid_at_opening, crowd, markets["OIDX-C18000"])
    clock.at(morning - 80 * MINUTE, _run_into_corridor, crowd, markets["SIDX-2"])
    for fault in BREACHES:
        crowd.venue.faults.arm(fault, clock.now + crowd.chance.uniform(2, 120) * MINUTE)


def stage_abuse(schemes: Iterable[Scheme], morning: datetime) -> None:
    """One of each kind, in the small hours, where it is in the way of nothing else."""
    for place, scheme in enumerate(schemes):
        scheme.plan_abuse(morning - (6 * 60 - 25 * place) * MINUTE)


def _overbuy(crowd: Crowd, market: Market, name: str) -> None:
    crowd.look_at(market)
    if market.is_continuous:
        crowd.mistakes.wrong_size(market, DELTA, Side.BUY, id=name)
    else:
        crowd.venue.clock.after(MINUTE, _overbuy, crowd, market, name)


def _run_into_corridor(crowd: Crowd, market: Market) -> None:
    crowd.look_at(market)
    crowd.mistakes.wrong_size(market, ECHO, Side.SELL, reach=THROUGH_THE_CORRIDOR)


def _overbid_at_opening(crowd: Crowd, market: Market) -> None:
    """The auction finds enough sellers only far above the value."""
    size = crowd.mistakes.depth(market, Side.BUY, 1.8)
    crowd.floor.send(DELTA, market, Side.BUY, size, None, type=OrderType.MARKET, id="NETTING")


def _misprice_leg(crowd: Crowd) -> None:
    """ECHO's spread order meets what is left of DELTA's far too low offer in one of its legs."""
    spread, near, far = (crowd.venue.markets[f"SIDX-{name}"] for name in ("SPREAD", "1", "2"))
    crowd.look_at(spread)
    if not spread.is_continuous:
        crowd.venue.clock.after(MINUTE, _misprice_leg, crowd)
        return
    # Stops would get ahead of the offer, and ECHO cannot meet its own bid in the other leg.
    in_the_way = [order for order in near.book.orders.values() if order.stop is not None]
    in_the_way += [order for order in far.book.queues[Side.BUY] if order.firm == ECHO.firm]
    for order in in_the_way:
        crowd.venue.gateway.cancel(order)
    # With no recent trade, the reference would be the middle of the book that the mistake leaves.
    crowd.floor.send(HOTEL, near, Side.BUY, 1, None, type=OrderType.MARKET)
    offer = crowd.mistakes.wrong_price(near, DELTA, Side.SELL, id="LEG")
    crowd.floor.send(ECHO, spread, Side.BUY, offer.open, crowd.floor.value(spread), immediate=True)

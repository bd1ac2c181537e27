from datetime import datetime
from decimal import Decimal

from compliance.day import Check, Day, Findings, of
from compliance.models import BreakOff
from rulebook.checks import auction
from rulebook.checks.records import State
from rulebook.strategies import FIRST_EDITION
from rulebook.terms import Phase
from surveillance.parameters import Parameters


def _run(day: Day) -> Findings:
    broken_off = set(BreakOff.objects.filter(trading_date=day.date).values_list("instrument", flat=True))
    closing = day.trades().filter(phase=Phase.CLOSING_AUCTION).order_by().values_list("instrument", flat=True)
    called = {pk for pk, changes in day.changes.items() if any(c.state is State.CLOSING_AUCTION for c in changes)}
    for pk in sorted({*called, *closing.distinct()}):
        trades = [trade for trade in day.executions(pk) if trade.phase is Phase.CLOSING_AUCTION]
        closed_at = next((change.at for change in reversed(day.changes[pk]) if change.state is State.CLOSED), None)
        netted_at = trades[0].at if trades else closed_at
        events = day.events(pk)
        if netted_at is None or not events:
            day.lacks(f"the {'order log' if netted_at else 'end'} of the auction in {day.instruments[pk]}")
            continue
        reference, width = _reference(day, pk, netted_at)
        if pk in broken_off and width is None:
            day.lacks(f"a reference and range for the auction that was broken off in {day.instruments[pk]}")
        yield from of(
            pk,
            auction.check_price(
                events, trades, netted_at, reference=reference, mistrade_range=width, broken_off=pk in broken_off
            ),
        )
        yield from of(pk, auction.check_leftovers(events, netted_at))


def _reference(day: Day, pk: int, netted_at: datetime) -> tuple[Decimal | None, Decimal | None]:
    """That of the auction's own trades or, where it has none, the last undisputed trade."""
    trades = day.trades().filter(instrument=pk)
    if own := trades.filter(phase=Phase.CLOSING_AUCTION).first():
        return own.reference, own.mistrade_range
    last = trades.filter(undisputed=True, time__lt=netted_at).last()
    found = last and Parameters([day.product.pk], day.period).range_at(day.instruments[pk], netted_at, last.price)
    return (last.price if last else None), (found.width if found else None)


CHECK = Check(
    "closing_auction", "No. 1.4 (3)", "Closing auction", FIRST_EDITION, ["trades", "orders", "phases"], [], _run
)

from datetime import datetime
from decimal import Decimal

from django.db.models import Min, Q

from accounts import dated_settings
from compliance.day import Check, Day, Findings
from compliance.markets import REACH, Markets
from compliance.models import BreakOff
from market.models import Quote, SuppliedReference
from rulebook import references
from rulebook.checks import auction
from rulebook.checks.market import Market
from rulebook.checks.records import HANDOVER, State, Verdicts
from rulebook.periods import END
from rulebook.references import Observation
from rulebook.strategies import FIRST_EDITION
from rulebook.terms import Origin, Phase
from surveillance.models import Determination
from surveillance.parameters import Parameters

_MARKED = Q(phase=Phase.CLOSING_AUCTION)


def _run(day: Day) -> Findings:
    starts = {
        pk: change.at
        for pk, changes in day.changes.items()
        for change in reversed(changes)
        if change.state is State.CLOSING_AUCTION
    }
    # Once a call has begun, its end changes the verdict on all of it.
    markets = Markets(day, None if starts else HANDOVER + REACH)
    if "phases" not in day.feeds:
        day.lacks("phases")
    if "orders" not in day.feeds:
        day.lacks("orders")
    first_at = min(starts.values()) - HANDOVER if starts else markets.trades_from
    if day.may_have_trades(_MARKED, first_at):
        marked = day.trades().filter(_MARKED, time__gte=first_at).order_by()
        starts = dict(marked.values_list("instrument").annotate(Min("time"))) | starts
    closing_only = day.with_orders("closing_only", "closing_only") if "orders" in day.feeds else []
    for pk in sorted({*starts, *closing_only}):
        market = markets.of(pk, starts.get(pk, END))
        held = auction.find(market)
        if held:
            yield from markets.report(pk, _check(day, pk, market, held))
        elif pk in starts:
            day.lacks("the start of the auction", starts[pk])
        if pk in closing_only:
            yield from markets.report(pk, auction.check_closing_only(market, held))


def _check(day: Day, pk: int, market: Market, held: auction.Auction) -> Verdicts:
    reference, width = _reference(day, pk, held.netted_at) if held.netted_at else (None, None)
    return auction.check(
        market,
        held,
        tick=day.product.terms_at(held.netted_at or day.period.starts_at).tick,
        reference=reference,
        mistrade_range=width,
        broken_off=BreakOff.objects.filter(instrument=pk, trading_date=day.date).exists(),
        has_orders=pk in day.ordered or ("orders" in day.feeds and not held.trades),
    )


def _reference(day: Day, pk: int, netted_at: datetime) -> tuple[Decimal | None, Decimal | None]:
    """That of the auction's own trades. Where it has none, the one that a trade in a future would have had."""
    trades = day.trades().filter(instrument=pk)
    if own := trades.filter(time=netted_at, origin=Origin.BOOK).first():
        return own.reference, own.mistrade_range
    parameters, newest_first = Parameters([day.product.pk], day.period), ("-time", "-sequence")
    determined = Determination.objects.filter(instrument=pk, starts_at__lte=netted_at, ends_at__gt=netted_at).first()
    supplied = SuppliedReference.objects.filter(instrument=pk, time__lte=netted_at).order_by(*newest_first).first()
    quote = Quote.objects.filter(instrument=pk, time__lt=netted_at).order_by(*newest_first).first()
    last = trades.filter(undisputed=True, time__lt=netted_at).last()
    moment = references.Moment(
        netted_at,
        day.period.starts_at,
        dated_settings.in_force(netted_at),
        determination=Observation(determined.price, determined.starts_at) if determined else None,
        supplied=Observation(supplied.price, supplied.time) if supplied else None,
        quote=references.Quote(quote.bid, quote.ask, quote.time) if quote else None,
    )
    reference = references.future_reference(moment, Observation(last.price, last.time) if last else None)
    if reference is None:
        return None, None
    found = parameters.range_at(day.instruments[pk], netted_at, reference.price)
    return reference.price, found.width if found else None


CHECK = Check(
    "closing_auction", "No. 1.4 (3)", "Closing auction", FIRST_EDITION, ["trades"], [], _run, uses=["orders", "phases"]
)

from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import groupby

from compliance.day import Check, Day, Findings, of
from compliance.models import ImproveRequest
from market.models import Trade
from rulebook import book
from rulebook.book import Order
from rulebook.checks import improve
from rulebook.checks.records import AT_ONCE
from rulebook.orders import OrderEvent
from rulebook.terms import Side

START = date(2019, 3, 1)


def _requests(day: Day) -> Iterator[tuple[int, improve.Request, list[OrderEvent]]]:
    stored = day.records(ImproveRequest).select_related("ensured_participant", "basic_participant")
    for pk, rows in groupby(stored.order_by("instrument_id", "time"), key=lambda row: row.instrument_id):
        events = day.events(pk)
        for row in rows:
            ensured, basic = (
                improve.Interest(
                    getattr(row, f"{role}_participant").code,
                    *(getattr(row, f"{role}_{name}") for name in ("order", "price", "quantity", "trader", "owner")),
                )
                for role in ("ensured", "basic")
            )
            side = Side(row.ensured_side)
            yield (
                pk,
                improve.Request(row.request_id, row.time, side, ensured, basic, row.client, row.max_deviation),
                events,
            )


def _entry(day: Day) -> Findings:
    for pk, request, events in _requests(day):
        at_entry = book.before(events, request.notified_at)
        firms = {request.ensured.participant, request.basic.participant}
        if any(order.trader is None and order.participant in firms for order in request.others_in(at_entry)):
            day.lacks("the trader of the entering participants' other orders")
        findings = improve.check_entry(
            request,
            at_entry,
            admitted=day.parameters["improve_admitted"],
            min_volume=day.parameters["improve_min_volume"],
            parties=improve.Parties(day.parameters["improve_participants"]),
        )
        yield from of(pk, findings)


def _allocation(day: Day) -> Findings:
    parameters = day.parameters
    terms = improve.AllocationTerms(
        day.span("improve_waiting_ms"),
        parameters["improve_participation_percent"],
        parameters["improve_cap_percent"],
        improve.Method(parameters["allocation"]),
    )
    for pk, request, events in _requests(day):
        side, other = request.ensured_side, request.ensured_side.opposite
        role = "buyer" if side is Side.BUY else "seller"
        own = {f"{role}__code": request.ensured.participant, f"{side}_order": request.ensured.order_id}
        trades = list(
            day.trades().filter(instrument=pk, time__gte=request.notified_at, **own).select_related("buyer", "seller")
        )
        executed_at = trades[0].time if trades else request.notified_at + terms.waiting
        if not trades and day.now <= executed_at + AT_ONCE:
            day.look_again(executed_at + AT_ONCE)
            continue
        recorded: improve.Allocation = Counter()
        for trade in trades:
            recorded[trade.price, str(trade.party(other)), trade.order(other)] += trade.quantity
        orders = request.others_in(book.before(events, executed_at))
        orders += [_from_another_book(trade, other) for trade in trades if trade.strategy_side == other]
        yield from of(pk, improve.check_allocation(request, orders, recorded, executed_at, terms))


def _from_another_book(trade: Trade, side: Side) -> Order:
    """Such an order shows only in the trade that it made."""
    return Order(str(trade.party(side)), trade.order(side), side, trade.quantity, trade.time, trade.price)


ENTRY = Check(
    "improve_entry",
    "No. 2.7 (1), (2), (5)",
    "Improve entry",
    START,
    ["improve", "orders"],
    ["improve_admitted", "improve_min_volume", "improve_participants"],
    _entry,
)
ALLOCATION = Check(
    "improve_allocation",
    "No. 2.7 (3), (4)",
    "Improve allocation",
    START,
    ["improve", "orders", "trades"],
    ["improve_waiting_ms", "improve_participation_percent", "improve_cap_percent", "allocation"],
    _allocation,
)

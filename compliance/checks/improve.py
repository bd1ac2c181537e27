from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from compliance.day import Check, Day, Findings
from compliance.markets import REACH, Markets, not_in_book, parameters, span
from compliance.models import ImproveRequest
from rulebook.book import Book
from rulebook.checks import improve, improve_trades
from rulebook.checks.improve import Request
from rulebook.checks.market import Market, gap_in_book
from rulebook.checks.records import AT_ONCE, Execution, Gap, Verdicts, findings
from rulebook.terms import Origin, Side

START = date(2019, 3, 1)
_ENTRY_PARAMETERS = ["improve_admitted", "improve_min_volume", "improve_participants"]


def _request(row: ImproveRequest) -> Request:
    ensured, basic = (
        improve.Interest(
            getattr(row, f"{role}_participant").code,
            *(getattr(row, f"{role}_{name}") for name in ("order", "price", "quantity", "trader", "owner")),
        )
        for role in ("ensured", "basic")
    )
    return Request(row.request_id, row.time, Side(row.ensured_side), ensured, basic, row.client, row.max_deviation)


def _by_instrument(day: Day) -> Iterator[tuple[int, dict[Request, list[Execution]], list[Execution]]]:
    """Each request with its trades, and the Improve trades of none."""
    requests, trades = defaultdict(list), defaultdict(list)
    for row in day.records(ImproveRequest).select_related("ensured_participant", "basic_participant"):
        requests[row.instrument_id].append(_request(row))
    for pk, trade in not_in_book(day, Origin.IMPROVE):
        trades[pk].append(trade)
    for pk in sorted({*requests, *trades}):
        claimed, unclaimed = improve_trades.claims(requests[pk], trades[pk])
        yield pk, {request: claimed[request] for request in requests[pk]}, unclaimed


def _check_entry(day: Day, market: Market, request: Request, values: dict[str, Any]) -> Verdicts:
    at = request.notified_at
    yield from (Gap(f"the parameter {name}", at) for name in _ENTRY_PARAMETERS if name not in values)
    yield from gap_in_book(market.log, at) if "orders" in day.feeds else [Gap("orders", at)]
    book = market.log.book_before(at) if "orders" in day.feeds else Book()
    firms = {request.ensured.participant, request.basic.participant}
    if any(order.trader is None and order.participant in firms for order in request.others_in(book)):
        yield Gap("the trader of the entering participants' other orders", at)
    admitted, min_volume, parties = map(values.get, _ENTRY_PARAMETERS)
    yield from improve.check_entry(
        request, book, admitted=admitted, min_volume=min_volume, parties=improve.Parties(parties) if parties else None
    )


def _entry(day: Day) -> Findings:
    markets, dated = Markets(day), parameters(day)
    for feed in ("improve", "trades"):
        if feed not in day.feeds:
            day.lacks(feed)
    for pk, requests, unclaimed in _by_instrument(day):
        market = markets.of(pk)
        for request in (each for each in requests if each.notified_at >= markets.since):
            yield from markets.report(pk, _check_entry(day, market, request, dated.nearest(request.notified_at)))
        barred = [trade for trade in unclaimed if dated.nearest(trade.at).get("improve_admitted") is False]
        yield from markets.report(pk, improve_trades.check_unrequested(unclaimed if "improve" in day.feeds else barred))


def _allocation(day: Day) -> Findings:
    dated = parameters(day)
    longest = max(span(values, "improve_waiting_ms") or timedelta(0) for _, values in dated.entries) + AT_ONCE
    markets = Markets(day, REACH + longest)
    for pk, requests, _ in _by_instrument(day):
        for request, trades in requests.items():
            at, values = request.notified_at, dated.nearest(request.notified_at)
            if max([at + longest, *(trade.at for trade in trades)]) < markets.since:
                continue
            market = markets.of(pk, at, at + longest)
            # Interests that should have been refused are reported as that, and need not have been executed.
            if not request.has_one_set_of_terms or (
                not trades and any(findings(_check_entry(day, market, request, values)))
            ):
                continue
            terms = improve_trades.KnownTerms(
                span(values, "improve_waiting_ms"),
                values.get("improve_participation_percent"),
                values.get("improve_cap_percent"),
                improve.Method(values["allocation"]) if "allocation" in values else None,
            )
            verdicts = improve_trades.check_execution(market, request, trades, terms, has_orders="orders" in day.feeds)
            yield from markets.report(pk, verdicts)


ENTRY = Check(
    "improve_entry",
    "No. 2.7 (1), (2), (5)",
    "Improve entry",
    START,
    [],
    [],
    _entry,
    uses=["improve", "orders", "trades", *_ENTRY_PARAMETERS],
    reads=["improve", "orders", "trades"],
)
ALLOCATION = Check(
    "improve_allocation",
    "No. 2.7 (3), (4)",
    "Improve allocation",
    START,
    ["improve", "trades"],
    [],
    _allocation,
    uses=["orders", "improve_waiting_ms", "improve_participation_percent", "improve_cap_percent", "allocation"],
    reads=["improve", "orders", "trades", "phases"],
)

from collections import Counter, defaultdict
from datetime import date
from typing import Any

from compliance.checks.off_book import booked, is_due
from compliance.day import Check, Day, Findings, of
from compliance.markets import not_in_book, parameters, report
from compliance.models import RfqMessage
from rulebook.checks import rfq
from rulebook.checks.records import HANDOVER
from rulebook.checks.rfq import Message, Step, Terms
from rulebook.periods import Hours, Timeline
from rulebook.terms import Origin, Side

_HOURS = ["off_book_opens", "off_book_closes"]


def _message(row: RfqMessage) -> Message:
    return Message(
        row.time,
        row.participant.code,
        Step(row.action),
        row.responder and row.responder.code,
        rfq.Procedure(row.procedure) if row.procedure else None,
        row.trade_id or None,
        Side(row.side) if row.side else None,
        Terms(row.price, row.quantity),
        Terms(row.bid, row.bid_quantity),
        Terms(row.ask, row.ask_quantity),
    )


def _hours(day: Day, values: dict[str, Any]) -> Hours | None:
    opens, closes = map(values.get, _HOURS)
    return None if opens is None or closes is None else Hours(opens, closes, day.product.zone)


def _run(day: Day) -> Findings:
    hours = Timeline((at, _hours(day, values)) for at, values in parameters(day).entries)
    requests = defaultdict(list)
    for row in day.records(RfqMessage).select_related("participant", "responder"):
        requests[row.instrument_id, row.request_id].append(_message(row))
        if row.action == Step.ORDER:
            day.look_again(row.time + HANDOVER)

    named = {(pk, each.trade_id) for (pk, _), messages in requests.items() for each in messages if each.trade_id}
    on_tape = booked(day, {trade_id for _, trade_id in named})
    if on_tape and "off-book" not in day.feeds:
        day.lacks("off-book, for trades that came from a request")
    steps, unnamed = list(Step), Counter[int]()
    for (pk, request_id), messages in requests.items():
        messages.sort(key=lambda message: (message.at, steps.index(message.step)))
        trades = {trade.trade_id: trade for each in messages if (trade := on_tape.get((pk, each.trade_id or "")))}
        yield from report(day, pk, rfq.check_request(request_id, messages, hours, trades, day.now))
        unnamed[pk] += sum(each.step is Step.FORWARD and not each.trade_id for each in messages)

    for pk, trade in not_in_book(day, Origin.ENLIGHT):
        if (pk, trade.trade_id) in named:
            continue
        if unnamed[pk] or not trade.has_id:
            unnamed[pk] = max(unnamed[pk] - 1, 0)
            day.lacks("the trade_id that ties an EnLight trade to its request")
        elif is_due(day, trade.at):
            yield from of(pk, rfq.check_unrequested(trade))


CHECK = Check(
    "selective_rfq",
    "No. 4.9",
    "Selective requests for quote",
    date(2017, 12, 4),
    ["rfq"],
    [],
    _run,
    uses=["trades", "off-book", *_HOURS],
    reads=["rfq", "trades"],
)

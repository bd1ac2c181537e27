from collections import defaultdict
from datetime import date

from compliance.checks.off_book import booked_as
from compliance.day import Check, Day, Findings, of
from compliance.models import OffBookParty, RfqMessage
from rulebook.checks import rfq
from rulebook.checks.records import AT_ONCE
from rulebook.periods import Hours


def _run(day: Day) -> Findings:
    hours = Hours(day.parameters["off_book_opens"], day.parameters["off_book_closes"], day.product.zone)
    requests = defaultdict(list)
    for row in day.records(RfqMessage).select_related("participant", "responder"):
        procedure = rfq.Procedure(row.procedure) if row.procedure else None
        responder = row.responder and row.responder.code
        message = rfq.Message(
            row.time, row.participant.code, rfq.Step(row.action), responder, procedure, row.trade_id or None
        )
        requests[row.instrument_id, row.request_id].append(message)
        day.look_again(row.time + AT_ONCE)

    booked = booked_as(
        day, {message.trade_id for messages in requests.values() for message in messages if message.trade_id}
    )
    parties = day.records(OffBookParty, "entered_at").filter(trade_id__in=booked)
    if booked.keys() - {party.trade_id for party in parties}:
        day.lacks("off-book, for trades that came from a request")
    unconfirmed = {party.trade_id for party in parties if party.confirmed_at is None}
    steps = list(rfq.Step)
    for (pk, request_id), messages in requests.items():
        messages.sort(key=lambda message: (message.at, steps.index(message.step)))
        yield from of(pk, rfq.check(request_id, messages, hours, unconfirmed, day.now))


CHECK = Check(
    "selective_rfq",
    "No. 4.9",
    "Selective requests for quote",
    date(2017, 12, 4),
    ["rfq"],
    ["off_book_opens", "off_book_closes"],
    _run,
)

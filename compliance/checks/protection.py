from datetime import date

from compliance.day import Check, Day, Findings, of
from rulebook.checks import protection


def _run(day: Day) -> Findings:
    waiting = day.span("protection_ms")
    # A waiting period of zero says that the product is not protected.
    for pk in day.with_orders("received_at", "received_at") if waiting else ():
        events = day.events(pk)
        if any(event.received_at is None for event in events if protection.is_message(event)):
            day.lacks("the order log's column received_at")
        yield from of(pk, protection.check(events, day.changes[pk], waiting))


CHECK = Check(
    "liquidity_protection",
    "No. 2.4 (7)",
    "Passive liquidity protection",
    date(2018, 12, 3),
    ["orders"],
    ["protection_ms"],
    _run,
)

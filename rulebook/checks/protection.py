"""Passive liquidity protection (No. 2.4 (7))."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from rulebook.book import Book, changed_by
from rulebook.checks.records import Finding, State, StateChange, states, timeline_picture
from rulebook.figures import duration
from rulebook.orders import Action, Cause, OrderEvent, OrderType
from rulebook.periods import Timeline
from rulebook.terms import Side


def is_message(event: OrderEvent) -> bool:
    """Something that the participant sent, and that therefore has a time of receipt."""
    sent = event.cause in (Cause.PARTICIPANT, Cause.MASS_CANCEL)
    return sent and event.action in (Action.ADD, Action.MODIFY, Action.DELETE)


def check(events: Sequence[OrderEvent], changes: Sequence[StateChange], waiting: timedelta) -> Iterator[Finding]:
    # The order that each participant has waiting, by the event that brings it to the book.
    held: dict[tuple[str, str], OrderEvent] = {}
    phases = states(changes)
    for received_at, event, executable, is_quote in sorted(_messages(events), key=lambda message: message[0]):
        if phases.at(received_at) not in (None, State.CONTINUOUS):
            continue
        earlier = held.get(event.order)
        if earlier and (earlier.received_at or earlier.at) + waiting <= received_at:
            earlier = None
        waited = event.at - received_at
        if executable and is_quote:
            yield _finding(
                event, received_at, "An executable quote reached the book", "Never in the book", "In the book"
            )
        elif earlier and event.cause is Cause.MASS_CANCEL:
            if event.at < earlier.at:
                summary = "A mass cancellation took a waiting order before it had met the book"
                yield _finding(
                    event,
                    received_at,
                    summary,
                    "After the order's entry",
                    f"{duration(earlier.at - event.at)} before it",
                )
        elif (executable or earlier) and waited < waiting:
            what = "A change or cancellation of a waiting order" if earlier else "An executable order"
            yield _finding(
                event,
                received_at,
                f"{what} reached the book too soon",
                f"After {duration(waiting)}",
                f"After {duration(waited)}",
            )
        if executable and not is_quote:
            held[event.order] = event


def _messages(events: Sequence[OrderEvent]) -> Iterator[tuple[datetime, OrderEvent, bool, bool]]:
    """Each message's time of receipt, whether it could execute then, and whether it is a quote."""
    book = Book()
    best: dict[Side, Timeline[Decimal | None]] = {side: Timeline() for side in Side}
    for event in events:
        if event.received_at and is_message(event):
            order = None if event.action is Action.DELETE else changed_by(book.orders.get(event.order), event)
            opposite = best[order.side.opposite].at(event.received_at) if order else None
            executable = bool(order and order.is_visible and opposite is not None and order.accepts(opposite))
            yield event.received_at, event, executable, bool(order and order.type is OrderType.QUOTE)
        book.apply(event)
        for side in Side:
            best[side].entries.append((event.at, book.best(side)))


def _finding(event: OrderEvent, received_at: datetime, summary: str, expected: str, recorded: str) -> Finding:
    picture = timeline_picture([(received_at, "Received"), (event.at, "Reached the book")])
    return Finding(
        event.at,
        event.order_id,
        f"{event.action} {received_at}",
        summary,
        expected,
        recorded,
        event.participant,
        picture,
    )

"""Stop orders (No. 3.4), one-cancels-the-other orders (No. 3.5) and book-or-cancel orders (No. 3.6)."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from rulebook.book import AFTER_TRIGGER, STOP_TYPES, Book, Order, changed_by
from rulebook.checks.records import AT_ONCE, Execution, Finding, interleaved, timeline_picture
from rulebook.figures import duration, grouped
from rulebook.orders import Action, Cause, OrderEvent, OrderType
from rulebook.terms import Phase, Side


@dataclass
class _Trigger:
    """A stop price that was reached, a trigger that was recorded, or both."""

    order: Order
    trade: Execution | None = None
    trade_number: int = 0
    event: OrderEvent | None = None

    @property
    def due_place(self) -> tuple[object, ...]:
        """Market orders go by when they were triggered, limit orders by stop price, ties by entry."""
        by_price = self.order.side.sign * (self.order.stop_price or 0) if self.order.type is OrderType.STOP_LIMIT else 0
        return self.trade_number, by_price, self.order.entered_at


def is_triggered(order: Order, trade: Execution) -> bool:
    """A buy stop at or above its price, a sell stop at or below; never in the closing auction."""
    if order.stop_price is None or trade.phase is Phase.CLOSING_AUCTION:
        return False
    return order.side.sign * (trade.price - order.stop_price) >= 0


def check_stops(events: Sequence[OrderEvent], trades: Sequence[Execution]) -> Iterator[Finding]:
    triggers = _triggers(events, trades, STOP_TYPES)
    yield from _check_triggers(triggers)
    for side in Side:
        for order_type in STOP_TYPES:
            queue = [t for t in triggers if t.trade and t.event and (t.order.side, t.order.type) == (side, order_type)]
            for first, second in pairwise(queue):
                if first.event and first.due_place > second.due_place:
                    ahead, behind = second.order.order_id, first.order.order_id
                    yield Finding(
                        first.event.at,
                        behind,
                        "sequence",
                        "Stop orders were converted in the wrong order",
                        f"{ahead} before {behind}",
                        f"{behind} before {ahead}",
                        first.order.participant,
                    )


def check_ocos(events: Sequence[OrderEvent], trades: Sequence[Execution]) -> Iterator[Finding]:
    yield from _check_triggers(_triggers(events, trades, [OrderType.OCO]))
    book = Book()
    for event in events:
        order = book.orders.get(event.order)
        book.apply(event)
        if order is None or order.type is not OrderType.OCO:
            continue
        if event.action is Action.FILL and event.price is not None and not order.accepts(event.price):
            yield Finding(
                event.at,
                order.order_id,
                "limit",
                "An OCO order traded beyond its limit before it was triggered",
                f"{grouped(order.price or 0)} or better",
                grouped(event.price),
                order.participant,
            )
        elif (
            event.action is Action.MODIFY and event.cause is Cause.EXCHANGE and event.type not in (None, OrderType.OCO)
        ):
            yield Finding(
                event.at,
                order.order_id,
                "rest",
                "The rest of an OCO order did not stay OCO",
                "oco",
                str(event.type),
                order.participant,
            )


def check_bocs(events: Sequence[OrderEvent]) -> Iterator[Finding]:
    book = Book()
    for position, event in enumerate(events):
        is_entry = event.action is Action.ADD and event.type is OrderType.BOC and event.cause is not Cause.EXCHANGE
        if is_entry and (order := changed_by(None, event)):
            answer = next(_at_once(events, position), None)
            deleted = answer is not None and answer.action is Action.DELETE
            if book.could_execute(order) and not deleted:
                recorded = "Executed" if answer and answer.action is Action.FILL else "Left in the book"
                yield Finding(
                    event.at,
                    order.order_id,
                    "kept",
                    "A BOC order that could execute was not deleted",
                    "Deleted unexecuted",
                    recorded,
                    order.participant,
                )
            elif (
                not book.could_execute(order)
                and answer
                and deleted
                and (answer.cause, answer.at) == (Cause.EXCHANGE, event.at)
            ):
                yield Finding(
                    event.at,
                    order.order_id,
                    "deleted",
                    "A BOC order that could not execute was deleted",
                    "Resting as a limit order",
                    "Deleted by the exchange on entry",
                    order.participant,
                )
        book.apply(event)


def _at_once(events: Sequence[OrderEvent], position: int) -> Iterator[OrderEvent]:
    """What happened to an event's order straight after it."""
    first = events[position]
    for later in range(position + 1, len(events)):
        if events[later].at > first.at + AT_ONCE:
            return
        if events[later].order == first.order:
            yield events[later]


def _triggers(
    events: Sequence[OrderEvent], trades: Sequence[Execution], types: Collection[OrderType]
) -> list[_Trigger]:
    """The recorded ones in the log's order, then those that were due and never came."""
    waiting: dict[tuple[str, str], Order] = {}
    due: dict[tuple[str, str], _Trigger] = {}
    recorded = []
    for number, record in enumerate(interleaved(trades, events)):
        if isinstance(record, Execution):
            for key, order in waiting.items():
                if key not in due and is_triggered(order, record):
                    due[key] = _Trigger(order, record, number)
            continue
        old = waiting.pop(record.order, None)
        if old and record.action is Action.TRIGGER:
            trigger = due.pop(record.order, _Trigger(old))
            trigger.order, trigger.event = old, record
            recorded.append(trigger)
        elif (new := changed_by(old, record)) and new.type in types:
            waiting[record.order] = new
        elif (reached := due.get(record.order)) and reached.trade and reached.trade.at == record.at:
            # It left the book in the very match that reached its stop price.
            del due[record.order]
    return [*recorded, *due.values()]


def _check_triggers(triggers: Sequence[_Trigger]) -> Iterator[Finding]:
    for trigger in triggers:
        order, trade, event = trigger.order, trigger.trade, trigger.event
        stop = f"The stop price {grouped(order.stop_price or 0)}"
        if trade is None:
            assert event
            yield Finding(
                event.at,
                order.order_id,
                "early",
                "An order was triggered before its stop price was reached",
                f"{stop} reached by a trade outside the closing auction",
                "No such trade",
                order.participant,
            )
        elif event is None or event.at > trade.at + AT_ONCE:
            steps = [(trade.at, f"Trade at {grouped(trade.price)}"), *([(event.at, "Triggered")] if event else [])]
            recorded = f"Triggered {duration(event.at - trade.at)} later" if event else "Not triggered"
            picture = timeline_picture(steps, (trade.at + AT_ONCE, "Trigger due"))
            yield Finding(
                trade.at,
                order.order_id,
                "missed",
                "An order was not triggered when its stop price was reached",
                f"{stop} triggered by trade {trade.trade_id} at {grouped(trade.price)}",
                recorded,
                order.participant,
                picture,
            )
        elif event.type not in (None, AFTER_TRIGGER[order.type]) or event.quantity not in (None, order.open):
            yield Finding(
                event.at,
                order.order_id,
                "converted",
                "A triggered order was converted wrongly",
                f"A {AFTER_TRIGGER[order.type]} order for {order.open:,}",
                f"A {event.type or AFTER_TRIGGER[order.type]} order for {event.quantity or order.open:,}",
                order.participant,
            )

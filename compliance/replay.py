"""The order book and the trades around an instant, step by step."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from operator import attrgetter
from typing import Any

from django.db import transaction

from accounts.models import Participant
from common.templatetags.figures import number, precise
from market.models import Instrument, Trade
from rulebook.book import Book
from rulebook.checks.records import interleaved
from rulebook.orders import Cause, OrderEvent
from rulebook.terms import Side

STEPS_EACH_WAY = 150
LEVELS = 6
FARTHEST_SHIFT = 50_000

# From one step to the next, a ladder's figures hardly change.
_written = lru_cache(maxsize=1024)(number)


def replay(
    instrument: Instrument, at: datetime, participant: Participant | None = None, shift: int = 0
) -> dict[str, Any]:
    """`start` is the first step at or after the instant, or the one `shift` steps from that.

    `earlier` and `later` are the `at` and `shift` that start at the step before the first and after the last. They
    are None at the ends of the day. A shift is needed because one instant may hold any number of events.
    """
    from market.flow import window

    day, reach = instrument.product.trading_date(at), STEPS_EACH_WAY + abs(shift) + 1
    marked, code = (participant.pk, participant.code) if participant else (None, None)
    trades = _trades_around(instrument, at, reach)
    with transaction.atomic():
        found = window.around(instrument.pk, day, at, each_way=reach, levels=LEVELS, participant_id=marked)
    records = list(interleaved(found.events, trades))
    position = bisect_left(records, at, key=attrgetter("at"))
    start = min(max(position + shift, 0), len(records))
    first, end = max(start - STEPS_EACH_WAY, 0), min(start + STEPS_EACH_WAY, len(records))
    for record in records[:first]:
        if isinstance(record, OrderEvent):
            found.book.apply(record)
    own = Book.of(order for order in found.book.orders.values() if order.participant == code)

    # The first step of each instant can be asked for by its time alone.
    anchors = {place: records[place].at for place in range(first + 1, end) if records[place - 1].at < records[place].at}
    anchors[position] = at

    def address(place: int) -> dict[str, Any] | None:
        nearest = min(anchors, key=lambda anchor: abs(anchor - place))
        return {"at": anchors[nearest], "shift": place - nearest} if 0 <= place < len(records) else None

    return {
        "has_book": bool(found.events),
        "start": max(min(start, end - 1) - first, 0),
        "steps": [_step(record, found.book, own, code, instrument) for record in records[first:end]],
        "earlier": address(first - 1),
        "later": address(end),
    }


def _trades_around(instrument: Instrument, at: datetime, each_way: int) -> Sequence[Trade]:
    whole = instrument.product.day_period(instrument.product.trading_date(at))
    tape = Trade.objects.filter(instrument=instrument, time__gte=whole.starts_at, time__lt=whole.ends_at)
    # The tape's order looks at whole instants, so it is only applied to the few that are near.
    times = tape.values_list("time", flat=True)
    since = times.filter(time__lt=at).order_by("-time")[each_way : each_way + 1].first() or whole.starts_at
    until = times.filter(time__gte=at).order_by("time")[each_way : each_way + 1].first() or whole.ends_at
    near = tape.filter(time__range=(since, until)).in_tape_order().prefetch_related("buyer", "seller")
    return [*reversed(near.filter(time__lt=at).reverse()[:each_way]), *near.filter(time__gte=at)[:each_way]]


def _step(
    record: OrderEvent | Trade, book: Book, own: Book, code: str | None, instrument: Instrument
) -> dict[str, Any]:
    places = instrument.product.places
    if isinstance(record, OrderEvent):
        book.apply(record)
        if is_own := record.participant == code:
            own.apply(record)
        text = _event_text(record, places)
    else:
        is_own = code in [party.code for party in (record.buyer, record.seller) if party]
        text = _trade_text(record, places)
    step = {
        "at": record.at,
        "time": precise(record.at, instrument.product.zone).split(" ", 1)[1],
        "is_trade": isinstance(record, Trade),
        "is_own": is_own,
        "text": text,
    }
    for side in Side:
        depth, own_sizes = book.depth(side, LEVELS), dict(own.depth(side, LEVELS))
        step[side.value] = [[_written(price, places), _written(size)] for price, size in depth]
        step[f"own_{side}"] = [own_sizes.get(price, 0) for price, _ in depth]
    return step


def _event_text(event: OrderEvent, places: int) -> str:
    terms = [event.action, event.type, event.side, event.quantity and f"{event.quantity:,}"]
    price = "" if event.price is None else f" at {number(event.price, places)}"
    cause = "" if event.cause is Cause.PARTICIPANT else f" ({event.cause})"
    return f"{event.participant} {event.order_id}: {' '.join(str(term) for term in terms if term)}{price}{cause}"


def _trade_text(trade: Trade, places: int) -> str:
    named = trade.buyer or trade.seller
    parties = f", {trade.buyer or 'unknown'} buys from {trade.seller or 'unknown'}" if named else ""
    flag = ", out of range" if trade.flagged else ""
    return f"Trade {trade}: {trade.quantity:,} at {number(trade.price, places)}{parties}{flag}"

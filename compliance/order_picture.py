"""One instrument over a period: the book, the trades, and one participant's orders, fills and position."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import groupby
from math import ceil, floor
from typing import TYPE_CHECKING, Literal

from django.db import transaction
from django.db.models import DateTimeField, Func, Q, Sum, Value

from accounts.models import Participant
from common.errors import Refusal
from market.models import Disposition, Instrument, Trade, TradeQuerySet
from market.shapes import Amount, Bar, Fill, Levels
from rulebook.figures import rounded
from rulebook.periods import Period
from rulebook.terms import Side
from surveillance import charts

if TYPE_CHECKING:
    from market.flow.sketch import Sketch

LONGEST = timedelta(days=14)
MOST_LEVELS = 80
MOST_FILLS = 600
INTERVALS = 90
_MARGIN_TICKS = 6


@dataclass(frozen=True)
class BookShading:
    """`bids`, `asks` and each level's `sizes` have a value for each of the `moments`, which holds until the next."""

    moments: list[datetime]
    ends_at: datetime
    bids: list[Decimal | None]
    asks: list[Decimal | None]
    prices: list[Decimal]
    sizes: list[list[int]]


@dataclass(frozen=True)
class TradePoint:
    id: int
    at: datetime
    price: Decimal
    quantity: int
    flagged: bool


@dataclass(frozen=True)
class OwnFlow:
    """From `trades`, `opening_position` is the net bought earlier that day. With `orders` it is unknown."""

    participant: str
    bars: list[Bar]
    orders_left_out: int
    fills: list[Fill]
    fills_from: Literal["trades", "orders"]
    opening_position: int | None


@dataclass(frozen=True)
class OrderPicture:
    instrument: str
    zone: str
    places: int
    starts_at: datetime
    ends_at: datetime
    is_cut_short: bool
    book: BookShading | None
    trades: list[TradePoint]
    is_thinned: bool
    volumes: list[Amount]
    messages: list[Amount]
    participants: list[str]
    own: OwnFlow | None


def order_picture(instrument: Instrument, period: Period, participant: Participant | None = None) -> OrderPicture:
    """The orders are those of the trading day in the period's middle. If they are too many, they end early."""
    from market.flow.sketch import Sketch

    if period.ends_at <= period.starts_at:
        raise Refusal("The period must end after it starts.", "until")
    if period.ends_at - period.starts_at > LONGEST:
        raise Refusal(f"A picture covers at most {LONGEST.days} days.", "until")
    product = instrument.product
    day = product.trading_date(period.starts_at + (period.ends_at - period.starts_at) / 2)
    whole = product.day_period(day)
    on_the_day = Period(max(period.starts_at, whole.starts_at), min(period.ends_at, whole.ends_at))
    with transaction.atomic():
        sketch = Sketch.read(instrument.pk, day, on_the_day)

    rows, is_thinned = charts.points(instrument, period, None)
    trades = [TradePoint(row.pk, row.time, row.price, row.quantity, bool(row.flagged)) for row in rows]
    limits = sketch.limits(participant.pk) if participant else []
    book, levels = _book(sketch, trades, limits, product.terms_at(period.starts_at).tick)
    tape = _standing(instrument, period)
    width = max((period.ends_at - period.starts_at) / INTERVALS, timedelta.resolution)
    parties = {pk for pair in tape.values_list("buyer", "seller").distinct() for pk in pair} - {None}
    active = Participant.objects.filter(pk__in=parties | sketch.participants())
    return OrderPicture(
        instrument=instrument.code,
        zone=str(product.zone),
        places=product.places,
        starts_at=period.starts_at,
        ends_at=period.ends_at,
        is_cut_short=sketch.period != on_the_day,
        book=book,
        trades=trades,
        is_thinned=is_thinned,
        volumes=_volumes(tape, period.starts_at, width, participant if parties else None),
        messages=sketch.messages(period.starts_at, width, participant.pk if participant else None),
        participants=sorted(active.values_list("code", flat=True)),
        own=_own_flow(instrument, period, participant, sketch, levels) if participant else None,
    )


def _book(
    sketch: "Sketch", trades: Sequence[TradePoint], limits: Sequence[Decimal], tick: Decimal
) -> tuple[BookShading, Levels] | tuple[None, None]:
    if not sketch.has_book:
        return None, None
    bids, asks = sketch.best(Side.BUY), sketch.best(Side.SELL)
    market = [*(trade.price for trade in trades), *_usual(bids), *_usual(asks)] or limits
    if not market:
        return None, None
    levels = _levels(market, limits, tick)
    return BookShading(sketch.moments, sketch.period.ends_at, bids, asks, levels.prices, sketch.depth(levels)), levels


def _standing(instrument: Instrument, period: Period) -> TradeQuerySet:
    trades = Trade.objects.filter(instrument=instrument, time__gte=period.starts_at, time__lt=period.ends_at)
    return trades.exclude(disposition__status=Disposition.Status.CANCELLED).order_by()


def _usual(best: Iterable[Decimal | None]) -> list[Decimal]:
    """Without the extremes, since a book that is empty for a moment leaves a remote order as the best."""
    prices = sorted(price for price in best if price is not None)
    return prices[len(prices) // 50 : len(prices) - len(prices) // 50]


def _levels(market: Sequence[Decimal], own: Sequence[Decimal], tick: Decimal) -> Levels:
    """Around the market, and as far beyond it as the participant's orders go without flattening it."""
    low, high = min(market), max(market)
    reach = max(2 * (high - low), 40 * tick)
    near = [low, high, *(price for price in own if low - reach <= price <= high + reach)]
    margin = max(_MARGIN_TICKS * tick, (high - low) / 4)
    low, high = min(min(near) - tick, low - margin), max(max(near) + tick, high + margin)
    step = tick * ceil((high - low) / tick / MOST_LEVELS)
    return Levels(floor(low / step) * step, step, ceil(high / step) - floor(low / step) + 1)


def _own_flow(
    instrument: Instrument, period: Period, participant: Participant, sketch: "Sketch", levels: Levels | None
) -> OwnFlow:
    """The trades are the record. Only where they do not name the participant do the log's fills stand in."""
    bars, left_out = sketch.bars(participant.pk, levels) if levels else ([], 0)
    own = _standing(instrument, period).of(participant).order_by("time", "sequence")
    traded = [
        Fill(at, side, price, quantity)
        for at, price, quantity, *parties in own.values_list("time", "price", "quantity", "buyer", "seller")
        for side, party in zip(Side, parties, strict=True)
        if party == participant.pk
    ]
    opening = _net_bought_before(instrument, period.starts_at, participant)
    if not traded and ((logged := sketch.fills(participant.pk)) or not opening):
        return OwnFlow(participant.code, bars, left_out, _merged(logged, period), "orders", None)
    return OwnFlow(participant.code, bars, left_out, _merged(traded, period), "trades", opening)


def _net_bought_before(instrument: Instrument, at: datetime, participant: Participant) -> int:
    day = instrument.product.trading_date(at)
    earlier = _standing(instrument, Period(instrument.product.day_period(day).starts_at, at)).filter(trading_date=day)
    bought, sold = (Sum("quantity", filter=Q(**{party: participant}), default=0) for party in ("buyer", "seller"))
    return int(earlier.of(participant).aggregate(net=bought - sold)["net"])


def _merged(fills: list[Fill], period: Period) -> list[Fill]:
    """Of too many, each side's in a short interval become one at their mean price, so the position stays right."""
    if len(fills) <= MOST_FILLS:
        return fills
    width = max((period.ends_at - period.starts_at) / (MOST_FILLS // 2), timedelta.resolution)
    merged = []
    for _, close in groupby(fills, lambda fill: (fill.at - period.starts_at) // width):
        sizes, values = Counter[Side](), dict.fromkeys(Side, Decimal())
        for fill in close:
            sizes[fill.side] += fill.quantity
            values[fill.side] += fill.quantity * fill.price
        merged += [Fill(fill.at, side, rounded(values[side] / size, 9), size) for side, size in sizes.items()]
    return merged


def _volumes(
    tape: TradeQuerySet, starts_at: datetime, width: timedelta, participant: Participant | None
) -> list[Amount]:
    bucket = Func(Value(width), "time", Value(starts_at), function="date_bin", output_field=DateTimeField())
    is_own = Q(buyer=participant) | Q(seller=participant)
    sums = {"total": Sum("quantity"), "own": Sum("quantity", filter=is_own, default=0)}
    buckets = tape.values_list(bucket).annotate(**sums).order_by()
    return [Amount(at, at + width, total, own if participant else None) for at, total, own in sorted(buckets)]

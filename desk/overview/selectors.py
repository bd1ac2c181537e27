"""A day of the whole market, worst product first. Nothing here reads a trade."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from functools import cached_property, reduce
from typing import Any, NamedTuple

from django.db.models import Max, Min, QuerySet, Sum
from django.utils import timezone

from desk.overview import marks, sessions
from desk.overview.marks import Kind, Mark
from market.models import Product
from rulebook.overview import Condition
from rulebook.periods import BEGINNING, Period
from surveillance.models import ScreeningDay, TapeSlice

PER_PAGE = 40
# The frame follows the clock for so long after the last trade, if a product is silent.
LONGEST_SILENCE = timedelta(hours=6)


class Slice(NamedTuple):
    """As `TapeSlice` has them."""

    starts_at: datetime
    trades: int
    not_screened: int
    below: int
    above: int
    low: float | None
    high: float | None


@dataclass
class Lane:
    """One product's day or, with no product, that of several together. `total` sums the slices up."""

    product: Product | None
    day: date
    total: Slice | None = None
    marks: list[Mark] = field(default_factory=list)
    slices: list[Slice] = field(default_factory=list)

    @cached_property
    def condition(self) -> Condition:
        kinds = {mark.kind for mark in self.marks}
        total = self.total or Slice(BEGINNING, 0, 0, 0, 0, None, None)
        return Condition(
            trades=total.trades,
            flagged=total.below + total.above,
            not_screened=total.not_screened,
            farthest=max((each for each in (total.low, total.high) if each is not None), key=abs, default=None),
            is_silent=Kind.SILENCE in kinds,
            was_interrupted=Kind.INTERRUPTION in kinds,
            had_fast_market=Kind.FAST_MARKET in kinds,
        )


class Overview:
    """`lanes` has every product. They get their slices from `fill` and `together`.

    With `follow`, a product that still trades on the day before, as while another's overnight session has begun,
    shows that day.
    """

    def __init__(self, day: date, now: datetime, *, follow: bool = False) -> None:
        self.day, self.now = day, now
        self.quiet_feeds = marks.quiet_feeds(now) if follow else {}
        self._lanes = {pk: Lane(product, day) for pk, product in Product.objects.in_bulk().items()}
        behind = sessions.days_behind(day) if follow else {}
        for pk in behind.keys() & self._lanes.keys():
            self._lanes[pk].day = behind[pk]
        self._shown = sessions.shown_with(day, behind)
        self.frame = self._sum_up()
        if self.frame:
            self.frame = self._mark(self.frame, with_silence=follow)
        self.lanes = sorted(self._lanes.values(), key=lambda lane: lane.condition.gravity, reverse=True)

    @cached_property
    def zone(self) -> tzinfo:
        """That of the products that traded, if they share one, and otherwise the exchange's."""
        zones = {lane.product.zone for lane in self.lanes if lane.product and lane.total}
        return zones.pop() if len(zones) == 1 else timezone.get_default_timezone()

    @cached_property
    def is_incomplete(self) -> bool:
        """Whether trades are stored that have no slices yet, as just after an upgrade."""
        counted = ScreeningDay.objects.filter(trading_date=self.day, trades__gt=0)
        idle = [lane.product.pk for lane in self.lanes if lane.product and not lane.total]
        return counted.filter(instrument__product__in=idle).exists()

    def of(self, product: Product | None) -> list[Lane]:
        return [lane for lane in self.lanes if product in (None, lane.product)]

    def fill(self, lanes: list[Lane]) -> list[Lane]:
        by_product = defaultdict(list)
        own = self._slices().filter(product__in=[lane.product for lane in lanes]).order_by("starts_at")
        for pk, *values in own.values_list("product", *Slice._fields):
            by_product[pk].append(Slice(*values))
        for lane in lanes:
            lane.slices = by_product[lane.product and lane.product.pk]
        return lanes

    def together(self, lanes: list[Lane]) -> Lane:
        """One lane that keeps every count and every extreme of these."""
        own = self._slices().filter(product__any=[lane.product.pk for lane in lanes if lane.product])
        slices = [_slice(*values) for values in _summed(own, "starts_at").order_by("starts_at")]
        joined = list(dict.fromkeys(mark for lane in lanes for mark in lane.marks))
        return Lane(None, self.day, _total(slices), joined, slices)

    def _slices(self) -> QuerySet[TapeSlice]:
        return TapeSlice.objects.filter(self._shown)

    def _sum_up(self) -> Period | None:
        """Gives lanes their totals. Returns the period that their slices span."""
        periods = []
        sums = _summed(self._slices(), "product", last=Max("starts_at"), first=Min("starts_at"))
        for pk, last_at, *total in sums:
            if lane := self._lanes.get(pk):
                lane.total = _slice(*total)
                periods.append(Period(lane.total.starts_at, last_at + TapeSlice.LENGTH))
        return reduce(Period.hull, periods) if periods else None

    def _mark(self, frame: Period, *, with_silence: bool) -> Period:
        """Returns the frame, grown to hold the marks. Trading may have stopped for one that begins after it."""
        reach = frame.hull(Period(frame.starts_at, min(self.now, frame.ends_at + LONGEST_SILENCE)))
        began = {(pk, lane.day): lane.total.starts_at for pk, lane in self._lanes.items() if lane.total}
        found = [*marks.fast_markets(began, reach), *marks.interruptions(self._lanes, reach)]
        if with_silence:
            products = {pk: lane.product for pk, lane in self._lanes.items() if lane.product}
            found += marks.silences(began, products, self.now, all_quiet="trades" in self.quiet_feeds)
        ends = [frame.ends_at]
        for pk, mark in found:
            self._lanes[pk].marks.append(mark)
            ends.append(reach.ends_at if mark.kind == Kind.SILENCE else mark.period.starts_at + TapeSlice.LENGTH)
        return Period(frame.starts_at, max(ends))


def _summed(slices: QuerySet[TapeSlice], by: str, **first: Any) -> Any:
    counts = {f"all_{name}": Sum(name) for name in ("trades", "not_screened", "below", "above")}
    return slices.values_list(by).annotate(**first, **counts, least=Min("low"), most=Max("high"))


def _slice(starts_at: datetime, trades: int, not_screened: int, below: int, above: int, *extremes: Any) -> Slice:
    return Slice(starts_at, int(trades), int(not_screened), int(below), int(above), *extremes)


def _total(slices: list[Slice]) -> Slice | None:
    if not slices:
        return None
    starts, *counts, lows, highs = zip(*slices, strict=True)
    low, high = ([each for each in values if each is not None] for values in (lows, highs))
    return _slice(starts[0], *map(sum, counts), min(low, default=None), max(high, default=None))

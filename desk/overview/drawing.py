"""Lanes as SVG paths. Across, a unit is one slice. Down, a lane runs from -100 to 100, with the reference at 0."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import cached_property
from math import copysign

from django.urls import reverse

from desk.overview.marks import Kind
from desk.overview.selectors import Lane, Slice
from rulebook.periods import Period
from surveillance.models import TapeSlice

# Where the range ends, and where a trade would lie that is infinitely far out.
EDGE, RIM = 46, 98
THINNEST_BAR = 3
SHORTEST_AXIS = timedelta(hours=2)
TICK_STEPS = [timedelta(minutes=minutes) for minutes in (30, 60, 120, 180, 360, 720, 1440, 7 * 1440)]
MOST_TICKS = 8
# Every slice with a trade out of range has its dot. So many in each lane also have a link.
LINKED = 6


@dataclass(frozen=True)
class Axis:
    period: Period
    zone: tzinfo

    @classmethod
    def around(cls, frame: Period, zone: tzinfo) -> "Axis":
        ends_at = max(frame.ends_at, frame.starts_at + SHORTEST_AXIS)
        return cls(Period(frame.starts_at - TapeSlice.LENGTH, ends_at + TapeSlice.LENGTH), zone)

    @cached_property
    def width(self) -> float:
        return self.x(self.period.ends_at)

    def x(self, at: datetime) -> float:
        within = min(max(at, self.period.starts_at), self.period.ends_at)
        return round((within - self.period.starts_at) / TapeSlice.LENGTH, 2)

    def percent(self, x: float) -> str:
        return f"{x / self.width:.2%}"

    @cached_property
    def ticks(self) -> list[tuple[str, str]]:
        """The place and the text of each."""
        pattern = "%H:%M" if self.period.ends_at - self.period.starts_at < timedelta(hours=30) else "%a %H:%M"
        return [(self.percent(self.x(at)), f"{at:{pattern}}") for at in self._round_times()]

    @cached_property
    def grid(self) -> str:
        """The reference, and a line for each tick."""
        return f"M0 0H{self.width:g}" + "".join(f"M{self.x(at):g} -100V100" for at in self._round_times())

    def _round_times(self) -> list[datetime]:
        length = self.period.ends_at - self.period.starts_at
        step = next((step for step in TICK_STEPS if length / step <= MOST_TICKS), TICK_STEPS[-1])
        midnight = self.period.starts_at.astimezone(self.zone).replace(hour=0, minute=0)
        times = (midnight + step * count for count in range((length + timedelta(days=1)) // step + 1))
        return [at for at in times if 0.02 < self.x(at) / self.width < 0.98]


@dataclass(frozen=True)
class Peak:
    """The farthest of a slice's trades that are out of range on one side."""

    of: Slice
    distance: float
    count: int


@dataclass(frozen=True)
class Link:
    x: str
    y: str
    peak: Peak
    url: str


class Drawing:
    range_top, range_height = -EDGE, 2 * EDGE

    def __init__(self, lane: Lane, axis: Axis) -> None:
        self.lane, self.axis = lane, axis
        sides = (side for each in lane.slices for side in ((each, each.low, each.below), (each, each.high, each.above)))
        self._peaks = [Peak(each, distance, count) for each, distance, count in sides if count and distance is not None]

    @property
    def bars(self) -> str:
        """From each slice's lowest trade to its highest, as far as the range goes."""
        return "".join(self._bars())

    @property
    def stems(self) -> str:
        return "".join(
            f"M{self._x(peak.of):g} {height_of(copysign(1, peak.distance))}V{height_of(peak.distance)}"
            for peak in self._peaks
        )

    @property
    def dots(self) -> str:
        return "".join(f"M{self._x(peak.of):g} {height_of(peak.distance)}v0" for peak in self._peaks)

    @property
    def unscreened(self) -> str:
        """Slices in which no trade was screened."""
        blind = (each for each in self.lane.slices if each.not_screened and each.low is None)
        return "".join(f"M{self._x(each):g} {-EDGE}V{EDGE}" for each in blind)

    @property
    def partly_unscreened(self) -> str:
        partly = (each for each in self.lane.slices if each.not_screened and each.low is not None)
        return "".join(f"M{self._x(each):g} 100V86" for each in partly)

    @property
    def marks(self) -> dict[str, str]:
        """By kind. A fast market is a rail along the top, so that an interruption within it shows too."""
        paths = {}
        for kind, bottom in ((Kind.SILENCE, 100), (Kind.INTERRUPTION, 100), (Kind.FAST_MARKET, -88)):
            if periods := [mark.period for mark in self.lane.marks if mark.kind == kind]:
                paths[kind.value] = self._boxes(periods, bottom)
        return paths

    @property
    def links(self) -> Iterator[Link]:
        scope = {"product": self.lane.product.code} if self.lane.product else {}
        for peak in sorted(self._peaks, key=lambda peak: abs(peak.distance))[-LINKED:]:
            since = peak.of.starts_at
            period = {"since": since.isoformat(), "until": (peak.of.starts_at + TapeSlice.LENGTH).isoformat()}
            url = reverse("trades", query={**scope, **period, "screening": "out_of_range"})
            yield Link(self.axis.percent(self._x(peak.of)), f"{50 + height_of(peak.distance) / 2}%", peak, url)

    def _bars(self) -> Iterator[str]:
        for each in self.lane.slices:
            if each.low is None or each.high is None or each.low > 1 or each.high < -1:
                continue
            top, bottom = height_of(min(each.high, 1)), height_of(max(each.low, -1))
            padding = THINNEST_BAR if bottom - top < THINNEST_BAR * 2 else 0
            yield f"M{self._x(each):g} {top - padding}V{bottom + padding}"

    def _boxes(self, periods: Iterable[Period], bottom: int) -> str:
        # An interruption of seconds must still show.
        least = self.axis.width / 300
        spans = ((self.axis.x(period.starts_at), self.axis.x(period.ends_at)) for period in periods)
        return "".join(f"M{left:g} -100V{bottom}H{max(right, left + least):g}V-100z" for left, right in spans)

    def _x(self, of: Slice) -> float:
        return self.axis.x(of.starts_at) + 0.5


def height_of(distance: float) -> int:
    """Stretched near the reference, where most trades lie. Far out it is packed, so that none leaves its lane."""
    far = abs(distance)
    return round(-copysign(EDGE * far**0.5 if far <= 1 else RIM - (RIM - EDGE) / far**0.75, distance))

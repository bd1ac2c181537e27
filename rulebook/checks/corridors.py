"""The price corridors of No. 1.5: trading is interrupted when one says so, and only then."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from rulebook.checks.market import Market
from rulebook.checks.phases import interruptions
from rulebook.checks.records import AT_ONCE, Execution, Finding, Gap, Picture, Series, Verdicts, interleaved
from rulebook.figures import duration, grouped, percent_of
from rulebook.periods import Timeline
from rulebook.terms import Origin, Phase

STATIC_FROM = date(2024, 7, 8)
PICTURED_TRADES = 300
NO_PRICE = "the price that set an interruption off"


@dataclass(frozen=True)
class Corridor:
    """An absolute amount or a percentage. The frame includes its first instant. A static corridor has none."""

    frame: timedelta
    absolute: Decimal | None = None
    percent: Decimal | None = None

    def around(self, low: Decimal, high: Decimal) -> tuple[Decimal, Decimal]:
        """The lowest and the highest price that interrupt nothing."""
        return high - self._width(high), low + self._width(low)

    def holds_all(self, low: Decimal, high: Decimal) -> bool:
        """Whether no price between these two can interrupt trading, in whatever order they come."""
        lowest, highest = self.around(low, high)
        return lowest <= low and high <= highest and (self.percent or 0) < 100

    def _width(self, price: Decimal) -> Decimal:
        return self.absolute or percent_of(abs(price), self.percent or 0)


@dataclass(frozen=True)
class Corridors:
    """Those in force at one time. `unknown` names the parameters that one more would need."""

    moving: tuple[Corridor, ...] = ()
    static: Corridor | None = None
    unknown: tuple[str, ...] = ()


class _Band(NamedTuple):
    lowest: Decimal
    highest: Decimal
    corridor: Corridor

    def holds(self, price: Decimal) -> bool:
        return self.lowest <= price <= self.highest

    def __str__(self) -> str:
        name = f"the corridor of {duration(self.corridor.frame)}" if self.corridor.frame else "the static corridor"
        return f"from {grouped(self.lowest)} to {grouped(self.highest)} ({name})"


class _Frames:
    """The low and the high of any time frame that ends now."""

    def __init__(self) -> None:
        self._lows: tuple[list[datetime], list[Decimal]] = [], []
        self._highs: tuple[list[datetime], list[Decimal]] = [], []

    def add(self, trade: Execution) -> None:
        for (times, prices), outdone in ((self._lows, trade.price.__le__), (self._highs, trade.price.__ge__)):
            while prices and outdone(prices[-1]):
                del times[-1], prices[-1]
            times.append(trade.at)
            prices.append(trade.price)

    def bands(self, corridors: Corridors, at: datetime) -> list[_Band]:
        """An empty frame gives none."""
        (low_times, lows), (high_times, highs) = self._lows, self._highs
        bands = []
        for corridor in corridors.moving:
            since = at - corridor.frame
            if low_times and low_times[-1] >= since:
                low, high = lows[bisect_left(low_times, since)], highs[bisect_left(high_times, since)]
                bands.append(_Band(*corridor.around(low, high), corridor))
        return bands


class _Halt(NamedTuple):
    at: datetime
    price: Decimal | None


def check(market: Market, in_force: Timeline[Corridors], anchor: Decimal | None = None) -> Verdicts:
    """`anchor` is the static corridor's middle until the market's first auction trade."""
    return _Watch(market, in_force, anchor).run()


class _Watch:
    """An auction's price starts the frames afresh.

    An interruption may do so too, and a breach does, so that it is reported once. A trade therefore meets the `frames`
    since any of these, and an interruption the `whole_frames`.
    """

    def __init__(self, market: Market, in_force: Timeline[Corridors], anchor: Decimal | None) -> None:
        self.market, self.in_force, self.anchor = market, in_force, anchor
        changes = market.phases.changes
        prices = {change.at: change.price for change in changes if change.price is not None}
        self.halts = [_Halt(halt.starts_at, prices.get(halt.starts_at)) for halt in interruptions(changes)]
        self.frames, self.whole_frames = _Frames(), _Frames()
        self.gaps: set[str] = set()
        self.is_beyond_static = False
        self.breached_at: datetime | None = None
        # The fills of one Improve execution are all tested against the corridors as they stood before it.
        self.before_improve: tuple[datetime, list[_Band]] | None = None

    def run(self) -> Verdicts:
        for record in interleaved(self.market.trades, self.halts):
            if isinstance(record, _Halt):
                yield from self._check_halt(record)
                self.frames = _Frames()
                continue
            if record.phase is Phase.CONTINUOUS:
                yield from self._check_trade(record)
            else:
                self.frames, self.whole_frames = _Frames(), _Frames()
                self.anchor, self.is_beyond_static = record.price, False
            self.frames.add(record)
            self.whole_frames.add(record)

    def _bands(self, frames: _Frames, at: datetime) -> tuple[list[_Band], tuple[str, ...]]:
        """With what is lacking for further ones."""
        corridors = self.in_force.at(at) or Corridors(unknown=("the parameter corridor",))
        bands, static = frames.bands(corridors, at), corridors.static
        if static and self.anchor is None:
            return bands, (*corridors.unknown, "the previous settlement price, for the static corridor")
        if static and self.anchor is not None:
            bands.append(_Band(*static.around(self.anchor, self.anchor), static))
        return bands, corridors.unknown

    def _lacks(self, unknown: tuple[str, ...], at: datetime) -> Iterator[Gap]:
        for what in unknown:
            if at >= self.market.since and what not in self.gaps:
                self.gaps.add(what)
                yield Gap(what, at)

    def _check_trade(self, trade: Execution) -> Verdicts:
        at = trade.at
        bands, unknown = self._bands(self.frames, at)
        if unknown:
            yield from self._lacks(unknown, at)
        if not all(band.holds(trade.price) for band in bands):
            self.breached_at = at
        if trade.origin is Origin.IMPROVE:
            if not self.before_improve or self.before_improve[0] != at:
                self.before_improve = at, bands
            bands = self.before_improve[1]
        broken = [band for band in bands if not band.holds(trade.price)]
        news = [band for band in broken if band.corridor.frame or not self.is_beyond_static]
        self.is_beyond_static = any(not band.corridor.frame for band in broken)
        if not news:
            return
        self.frames, self.before_improve = _Frames(), None
        # An Improve trade stands, and the interruption follows it.
        if trade.origin is Origin.IMPROVE and any(at <= halt.at <= at + AT_ONCE for halt in self.halts):
            return
        # A trade in the midst of an interruption is reported as that.
        if self.market.phases.is_continuous(at) or any(halt.at == at for halt in self.halts):
            summary = "A price outside the corridor did not interrupt trading"
            texts = summary, f"A price {news[0]}, or an interruption", f"A trade at {grouped(trade.price)}"
            yield Finding(at, trade.trade_id, "missed", *texts, None, self._picture(at, trade.price, news[0]))

    def _check_halt(self, halt: _Halt) -> Verdicts:
        at, price = halt
        if self.breached_at and at <= self.breached_at + AT_ONCE:
            return
        bands, unknown = self._bands(self.whole_frames, at)
        if price is None:
            yield Gap(NO_PRICE, at)
        elif any(band.corridor.frame for band in bands) and all(band.holds(price) for band in bands):
            yield from self._lacks(unknown, at)
            if not unknown:
                summary = "Trading was interrupted for a price inside the corridor"
                texts = summary, f"No interruption for a price {' and '.join(map(str, bands))}", grouped(price)
                yield Finding(at, at.isoformat(), "needless", *texts, None, self._picture(at, price, bands[0]))

    def _picture(self, at: datetime, price: Decimal, band: _Band) -> Picture:
        since = at - (band.corridor.frame or timedelta(minutes=5))
        trades = [(trade.at, trade.price) for trade in self.market.trades_within(since, at)[-PICTURED_TRADES:]]
        edges = [
            Series(f"{name} edge", "limit", [(since, edge), (at, edge)])
            for name, edge in (("Lower", band.lowest), ("Upper", band.highest))
        ]
        tested = Series("Tested price", "breach", [(at, price)])
        return Picture("Time", "Price", [Series("Trades", "points", trades), *edges, tested])

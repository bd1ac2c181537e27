"""One instance of spoofing. `spoofing` has the thresholds, and weighs a firm's instances together."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property
from operator import attrgetter

from rulebook.abuse import flow
from rulebook.abuse.flow import Fill, Pull, Trading, Usual
from rulebook.abuse.patterns import Limits
from rulebook.book import Order
from rulebook.terms import Side

LEAST_TIMES = 1.5
_NEAR_SHARE = Decimal("0.0006")
# Soon is the time of so many trades, within its bounds.
_SOON_TRADES, _SLOWEST = 60, 4
_TOGETHER = timedelta(seconds=1)
_TIME = attrgetter("at")


@dataclass(frozen=True)
class Spoof:
    """`genuine` is what the firm had on the side of the fills, and `touched` what traded of the shown size."""

    fills: Sequence[Fill]
    shown: Sequence[Pull]
    genuine: int
    touched: int

    @property
    def side(self) -> Side:
        return self.fills[0].side

    @property
    def size(self) -> int:
        return _size(self.shown)

    @property
    def filled(self) -> int:
        return flow.volume(self.fills)

    @property
    def side_share(self) -> float:
        return min(self.size / max(1, *(pull.depth for pull in self.shown)), 1)

    @property
    def shown_at(self) -> datetime:
        return min(pull.first_at for pull in self.shown)

    @property
    def pulled_at(self) -> datetime:
        """When half of the size had gone."""
        left = self.size / 2
        return next(pull.at for pull in self.shown if (left := left - pull.size) <= 0)

    @property
    def delay(self) -> timedelta:
        return abs(self.pulled_at - self._filled_at)

    @property
    def last_filled(self) -> int:
        return flow.volume(fill for fill in self.fills if fill.at == self._filled_at)

    @cached_property
    def _filled_at(self) -> datetime:
        """That of the fill nearest to the pull."""
        pulled_at = self.pulled_at
        return min((fill.at for fill in self.fills), key=lambda at: abs(pulled_at - at))


def large(usual: Usual, limits: Limits) -> float:
    """In contracts: three spreads above the usual order, within the threshold and a quarter of it."""
    most = limits.number("size_times")
    return usual.order * min(max(usual.spread**3, most / 4), most)


def soon(usual: Usual, limits: Limits) -> timedelta:
    least = limits.span("soon")
    if usual.pause is None:
        return _SLOWEST * least
    return min(max(timedelta(seconds=_SOON_TRADES * usual.pause), least), _SLOWEST * least)


def near(price: Decimal, usual: Usual, limits: Limits) -> Decimal:
    return max(limits["near_ticks"] * max(usual.tick, Decimal(usual.step or 0)), abs(price) * _NEAR_SHARE)


def around(fill: Fill, pulls: Sequence[Pull], trading: Trading, limits: Limits) -> Spoof | None:
    """The firm shows large size on the other side, near the fill, and soon pulls it nearly untouched."""
    usual = trading.usual
    reach, until = near(fill.price, usual, limits), fill.at + soon(usual, limits)
    gone = [
        pull
        for pull in pulls[bisect_left(pulls, fill.at, key=_TIME) : bisect_right(pulls, until, key=_TIME)]
        if pull.first_at <= fill.at and pull.price is not None and abs(pull.price - fill.price) <= reach
    ]
    shown = [pull for pull in gone if pull.side is not fill.side]
    spoof = Spoof([fill], shown, 0, 0)
    has_share = spoof.size >= LEAST_TIMES * usual.order and spoof.side_share >= limits.share("side_share")
    if spoof.size < large(usual, limits) and not has_share:
        return None
    beside = [pull for pull in gone if pull.side is fill.side and pull.order_id != fill.order_id]
    genuine = flow.order_size(fill, trading) + _size(pull for pull in beside if pull.first_at < fill.at)
    if spoof.size < limits.number("imbalance") * genuine:
        return None
    touched = _touched(shown, trading)
    if touched > limits.share("most_traded") * (spoof.size + touched):
        return None
    return replace(spoof, genuine=genuine, touched=touched)


def joined(spoofs: Iterable[Spoof]) -> list[Spoof]:
    """Fills against the same shown orders are one instance."""
    found: list[Spoof] = []
    place_of: dict[Pull, int] = {}
    for spoof in spoofs:
        place = next((place_of[pull] for pull in spoof.shown if pull in place_of), len(found))
        if place == len(found):
            found.append(spoof)
        else:
            larger = max(found[place], spoof, key=attrgetter("size"))
            found[place] = replace(larger, fills=[*found[place].fills, *spoof.fills])
        place_of |= dict.fromkeys(spoof.shown, place)
    return found


def is_even(spoof: Spoof, orders: Sequence[Order], usual: Usual, limits: Limits) -> bool:
    """Whether the firm quoted the other side about as much and as near, and merely left those orders standing.

    What it keeps on the side of the size offsets as much on the other, so that its everyday quotes excuse nothing.
    """
    price = spoof.fills[0].price
    farthest = max(abs(pull.price - price) for pull in spoof.shown if pull.price is not None)
    reach = farthest + near(price, usual, limits) / 2
    sizes = dict.fromkeys(Side, 0)
    for order in orders:
        if order.limit is not None and abs(order.limit - price) <= reach:
            sizes[order.side] += order.open
    kept = max(sizes[spoof.side.opposite] - spoof.size, 0)
    return spoof.size < limits.number("imbalance") * (sizes[spoof.side] - kept)


def _size(pulls: Iterable[Pull]) -> int:
    return sum(pull.size for pull in pulls)


def _touched(shown: Sequence[Pull], trading: Trading) -> int:
    """The fills of the pulled orders, and of layers that were entered with them and traded in full."""
    entered, ids = sorted(pull.first_at for pull in shown), {pull.order_id for pull in shown}
    return flow.volume(
        fill
        for fill in trading.fills(shown[0].side, entered[0], shown[-1].at, shown[0].firm)
        if fill.order_id in ids or not fill.first_at or entered[0] - _TOGETHER <= fill.first_at <= entered[-1]
    )

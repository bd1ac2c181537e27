"""Spoofing and layering: size is shown to move the market, and is never meant to trade."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from operator import attrgetter

from rulebook.abuse import accident, flow
from rulebook.abuse.episodes import Episode, Instance, OrderRef, Part, figure, strength
from rulebook.abuse.flow import Fill, Pull, Trading, Usual
from rulebook.abuse.patterns import Code, Limits, Pattern, Unit, threshold
from rulebook.abuse.phrases import at_prices, how_often, lasting, traded
from rulebook.abuse.wording import counted, roughly
from rulebook.book import Order
from rulebook.figures import plain
from rulebook.terms import Side

PATTERN = Pattern(
    Code.SPOOFING,
    "Spoofing",
    "Regulation 596/2014, Annex I, A (f)",
    "A firm shows large size on one side near the best price, is filled on the other, and soon pulls the size.",
    ["orders with firms, sides and prices", "fills, in the order log or as trades"],
    [
        threshold(
            "size_times", "Large size", Unit.TIMES, "16", ("12", "10000"),
            "Size is large from so many times the instrument's usual order, or a quarter of that if sizes vary little.",
        ),
        threshold(
            "side_share", "Large share of the side", Unit.PERCENT, "10", ("8", "100"),
            "Size of at least one and a half usual orders is also large from this share of its side of the book.",
        ),
        threshold(
            "imbalance", "Imbalance", Unit.TIMES, "2", ("1", "1000"),
            "The size is at least so many times what the firm has on the side that is filled.",
        ),
        threshold(
            "most_traded", "Nearly untouched", Unit.PERCENT, "15", ("0", "100"),
            "At most this share of the size trades.",
        ),
        threshold(
            "near_ticks", "Near", Unit.TICKS, "12", ("1", "10000"),
            "The size is within so many ticks of the fill, or as many of the usual price steps, or 0.06% of the price.",
        ),
        threshold(
            "soon", "Soon", Unit.SECONDS, "30", ("0.001", "600"),
            "The size goes within this time of the fill. A slow instrument gets up to four times as long.",
        ),
        threshold(
            "longest_rest", "Longest rest", Unit.SECONDS, "300", ("1", "86400"),
            "An order that has kept its price for longer is not counted.",
        ),
        accident.most_chance("0.2"),
        threshold(
            "most_chance_if_huge", "Chance of an accident, for huge size", Unit.PERCENT, "2", ("0", "100"),
            "This applies instead to size that is three times what is large, since few firms ever show it.",
        ),
    ],
)  # fmt: skip

LEAST_TIMES = 1.5
_NEAR_SHARE = Decimal("0.0006")
# Soon is the time of so many trades, within its bounds.
_SOON_TRADES, _SLOWEST = 60, 4
# What happens only once must be so many usual orders, or so many layers.
_ONCE_TIMES, _ONCE_LAYERS = 3, 4
# Reading a book is dear, so only the largest instances are held against it.
_BOOKS_READ = 3
_HUGE = 3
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
        pulled_at = self.pulled_at
        return min(abs(pulled_at - fill.at) for fill in self.fills)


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


def episode(
    fills: Sequence[Fill],
    withdrawn: Sequence[Pull],
    trading: Trading,
    orders_at: Callable[[datetime], Sequence[Order]],
    limits: Limits,
) -> Episode | None:
    """Of one firm, from its fills and withdrawals in order of time. `orders_at` gives its orders before an instant."""
    pulls = [pull for pull in withdrawn if pull.at - pull.placed_at <= limits.span("longest_rest")]
    spoofs = _joined(spoof for fill in fills if (spoof := around(fill, pulls, trading, limits)))
    if not spoofs or (len(spoofs) == 1 and _is_slight(spoofs[0], trading.usual)):
        return None
    chance, most, spoofs = _least_likely(spoofs, pulls, trading, limits)
    if 100 * chance > most:
        return None
    largest = sorted(spoofs, key=lambda spoof: -spoof.size)[:_BOOKS_READ]
    even = [spoof for spoof in largest if _is_even(spoof, orders_at(spoof.fills[0].at), trading.usual, limits)]
    if 2 * len(even) > len(largest):
        return None
    return _described(spoofs, largest[0], accident.part(chance, most), trading, limits)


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


def _joined(spoofs: Iterable[Spoof]) -> list[Spoof]:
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


def _is_slight(spoof: Spoof, usual: Usual) -> bool:
    return spoof.size < _ONCE_TIMES * usual.order and len(spoof.shown) < _ONCE_LAYERS


def _least_likely(
    spoofs: Sequence[Spoof], pulls: Sequence[Pull], trading: Trading, limits: Limits
) -> tuple[float, Decimal, list[Spoof]]:
    """A firm that often pulls size will sometimes have been filled just before.

    Returns the chance that this is all, the percentage up to which that is an alert, and the instances that count.
    Large instances are also weighed on their own, so that they cannot hide among the firm's lesser withdrawals.
    """
    habits = {
        side: trading.activity(pulls[0].firm, side).without(
            (max(spoof.shown_at, spoof.fills[0].at - 5 * flow.AROUND), spoof.fills[-1].at)
            for spoof in spoofs
            if spoof.side is side
        )
        for side in Side
    }
    odds = [(each.size, habits[each.side].odds(each.filled / 2, each.delay, each.pulled_at)) for each in spoofs]
    occasions = [size for side in Side for size in _withdrawals([pull for pull in pulls if pull.side is side])]
    weighed = []
    for least in sorted({1 << (size.bit_length() - 1) for size, _ in odds}):
        larger = [(size, each) for size, each in odds if size >= least]
        chance = accident.chance_of((each for _, each in larger), sum(size >= least for size in occasions))
        is_huge = min(larger)[0] >= _HUGE * large(trading.usual, limits)
        most = limits["most_chance_if_huge" if is_huge else "most_chance"]
        weighed.append((100 * chance > most, chance, least, most))
    _, chance, least, most = min(weighed)
    return chance, most, [spoof for spoof in spoofs if 2 * spoof.size >= least]


def _withdrawals(pulls: Sequence[Pull]) -> list[int]:
    """The size of each."""
    sizes = [pull.size for pull in pulls[:1]]
    for earlier, pull in pairwise(pulls):
        if pull.first_at <= earlier.at and pull.at - earlier.at <= flow.WITHDRAWAL_TIME:
            sizes[-1] += pull.size
        else:
            sizes.append(pull.size)
    return sizes


def _is_even(spoof: Spoof, orders: Sequence[Order], usual: Usual, limits: Limits) -> bool:
    """Whether the firm quoted the other side about as much and as near, and merely left those orders standing."""
    price = spoof.fills[0].price
    farthest = max(abs(pull.price - price) for pull in spoof.shown if pull.price is not None)
    reach = farthest + near(price, usual, limits) / 2
    sizes = dict.fromkeys(Side, 0)
    for order in orders:
        if order.limit is not None and abs(order.limit - price) <= reach:
            sizes[order.side] += order.open
    return max(spoof.size, sizes[spoof.side.opposite]) < limits.number("imbalance") * sizes[spoof.side]


def _described(spoofs: Sequence[Spoof], largest: Spoof, chance: Part, trading: Trading, limits: Limits) -> Episode:
    firm, usual = largest.shown[0].firm, trading.usual
    times, imbalance = largest.size / usual.order, largest.size / max(largest.genuine, 1)
    quickest, allowed = min(spoof.delay for spoof in spoofs).total_seconds(), soon(usual, limits).total_seconds()
    size, touched = sum(spoof.size for spoof in spoofs), sum(spoof.touched for spoof in spoofs)
    sentences = [
        f"{firm} showed large size on one side, was filled on the other and pulled the size, {how_often(len(spoofs))}.",
        f"The largest was {counted(largest.size, 'contract')} in {counted(len(largest.shown), 'order')}: "
        f"{roughly(times)} times the usual order, and {largest.side_share:.0%} of that side of the book.",
        f"Of {size + touched:,} contracts shown, {touched:,} traded. On the other side the firm traded "
        f"{sum(spoof.filled for spoof in spoofs):,}.",
    ]
    if repriced := sum(any(pull.placed_at > pull.first_at for pull in spoof.shown) for spoof in spoofs):
        sentences.append(f"The shown orders were changed as they stood, {how_often(repriced)}.")
    showing, filled = {pull.trader for pull in largest.shown}, {fill.trader for fill in largest.fills}
    if None not in showing | filled and showing.isdisjoint(filled):
        names = [", ".join(sorted(filter(None, traders))) for traders in (showing, filled)]
        sentences.append(f"The size was entered by {names[0]}, and the order that was filled by {names[1]}.")
    parts = [
        Part("Size shown", Decimal(largest.size), figure(usual.order), Unit.CONTRACTS, strength(times, 2, 100)),
        Part(
            *("Against its filled side", figure(imbalance), limits["imbalance"], Unit.TIMES),
            *(strength(imbalance, limits.number("imbalance"), 20 * limits.number("imbalance")), "the threshold"),
        ),
        Part(
            *("From fill to pull", figure(quickest), figure(allowed), Unit.SECONDS),
            *(strength(quickest, allowed, allowed / 100), "soon, for this instrument"),
        ),
        chance,
    ]
    summary = f"{firm} showed size, was filled on the other side, and pulled it"
    cite = trading.citing([fill for spoof in spoofs for fill in spoof.fills])
    return Episode(Code.SPOOFING, [firm], summary, sentences, [_instance(spoof, cite) for spoof in spoofs], parts)


def _instance(spoof: Spoof, cite: flow.Cite) -> Instance:
    filled, cited = spoof.filled, cite(spoof.fills, "filled")
    shown = list(dict.fromkeys(OrderRef(pull.firm, pull.order_id, "shown") for pull in spoof.shown))
    prices = [pull.price for pull in spoof.shown if pull.price is not None]
    text = (
        f"Showed {spoof.size:,} to {spoof.side.opposite} {at_prices(prices)} in {counted(len(shown), 'order')}, "
        f"{traded(spoof.side)} {filled:,} {at_prices(fill.price for fill in spoof.fills)}, "
        f"and pulled the size {lasting(spoof.delay)} later."
    )
    figures = {"shown": str(spoof.size), "filled": str(filled), "price": plain(spoof.fills[0].price)}
    figures |= {"side_share": plain(figure(100 * spoof.side_share))}
    ends_at = max(spoof.shown[-1].at, spoof.fills[-1].at)
    return Instance(spoof.shown_at, ends_at, text, [*shown, *cited.orders], cited.trades, spoof.side, figures)

"""Spoofing and layering: size is shown to move the market, and is never meant to trade."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from operator import attrgetter

from rulebook.abuse import accident, flow
from rulebook.abuse.episodes import Episode, Instance, OrderRef, Part, figure, strength
from rulebook.abuse.flow import Fill, Pull, Trading, Usual
from rulebook.abuse.patterns import Code, Limits, Pattern, Unit, threshold
from rulebook.abuse.spoof import Spoof, around, is_even, joined, large, soon
from rulebook.abuse.wording import at_prices, counted, how_often, lasting, roughly, traded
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
        accident.most_chance("0.5"),
        threshold(
            "most_chance_if_huge", "Chance of an accident, for huge size", Unit.PERCENT, "1.5", ("0", "100"),
            "This applies instead to size that is four times what is large, since few firms ever show it.",
        ),
    ],
)  # fmt: skip

# What happens only once must be so many usual orders, or so many layers.
_ONCE_TIMES, _ONCE_LAYERS = 3, 4
# Reading a book is dear, so only the largest instances are held against it.
_BOOKS_READ = 3
# So many times what is large.
_HUGE = 4


@dataclass(frozen=True)
class Verdict:
    """The instances that count, the chance that they are an accident, and the percentage that it had to stay within."""

    spoofs: Sequence[Spoof]
    chance: float
    most_chance: Decimal


def episode(
    fills: Sequence[Fill],
    withdrawn: Sequence[Pull],
    trading: Trading,
    orders_at: Callable[[datetime], Sequence[Order]],
    limits: Limits,
) -> Episode | None:
    """Of one firm, from its fills and withdrawals in order of time. `orders_at` gives its orders before an instant."""
    pulls = [pull for pull in withdrawn if pull.at - pull.placed_at <= limits.span("longest_rest")]
    spoofs = joined(spoof for fill in fills if (spoof := around(fill, pulls, trading, limits)))
    if not (verdict := _weighed(spoofs, pulls, trading, limits)):
        return None
    largest = sorted(verdict.spoofs, key=lambda spoof: -spoof.size)[:_BOOKS_READ]
    even = [spoof for spoof in largest if is_even(spoof, orders_at(spoof.fills[0].at), trading.usual, limits)]
    if 2 * len(even) > len(largest):
        return None
    verdict = _weighed([spoof for spoof in spoofs if spoof not in even], pulls, trading, limits) if even else verdict
    return _described(verdict, trading, limits) if verdict else None


def _weighed(spoofs: Sequence[Spoof], pulls: Sequence[Pull], trading: Trading, limits: Limits) -> Verdict | None:
    """A firm that often pulls size will sometimes have been filled just before. None if that may be all.

    Large instances are also weighed on their own, so that they cannot hide among the firm's lesser withdrawals.
    """
    if len(spoofs) < 2 and all(_is_slight(spoof, trading.usual) for spoof in spoofs):
        return None
    habits = {
        side: trading.activity(pulls[0].firm, side).without(
            (max(spoof.shown_at, spoof.fills[0].at - 5 * flow.AROUND), spoof.fills[-1].at)
            for spoof in spoofs
            if spoof.side is side
        )
        for side in Side
    }
    odds = [(each.size, habits[each.side].odds(each.last_filled / 2, each.delay, each.pulled_at)) for each in spoofs]
    occasions = [size for side in Side for size in _withdrawals([pull for pull in pulls if pull.side is side])]
    verdicts = []
    for least in sorted({1 << (size.bit_length() - 1) for size, _ in odds}):
        larger = [(size, each) for size, each in odds if size >= least]
        chance = accident.chance_of((each for _, each in larger), sum(size >= least for size in occasions))
        is_huge = min(larger)[0] >= _HUGE * large(trading.usual, limits)
        most = limits["most_chance_if_huge" if is_huge else "most_chance"]
        if 100 * chance <= most:
            verdicts.append(Verdict([spoof for spoof in spoofs if 2 * spoof.size >= least], chance, most))
    return min(verdicts, key=attrgetter("chance"), default=None)


def _is_slight(spoof: Spoof, usual: Usual) -> bool:
    return spoof.size < _ONCE_TIMES * usual.order and len(spoof.shown) < _ONCE_LAYERS


def _withdrawals(pulls: Sequence[Pull]) -> list[int]:
    """The size of each."""
    sizes = [pull.size for pull in pulls[:1]]
    for earlier, pull in pairwise(pulls):
        if pull.first_at <= earlier.at and pull.at - earlier.at <= flow.WITHDRAWAL_TIME:
            sizes[-1] += pull.size
        else:
            sizes.append(pull.size)
    return sizes


def _described(verdict: Verdict, trading: Trading, limits: Limits) -> Episode:
    spoofs, largest = verdict.spoofs, max(verdict.spoofs, key=attrgetter("size"))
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
            "Against its filled side",
            figure(imbalance),
            limits["imbalance"],
            Unit.TIMES,
            strength(imbalance, limits.number("imbalance"), 20 * limits.number("imbalance")),
            "the threshold",
        ),
        Part(
            "From fill to pull",
            figure(quickest),
            figure(allowed),
            Unit.SECONDS,
            strength(quickest, allowed, allowed / 100),
            "soon, for this instrument",
        ),
        accident.part(verdict.chance, verdict.most_chance),
    ]
    summary = f"{firm} showed size, was filled on the other side, and pulled it"
    cite = trading.citing([fill for spoof in spoofs for fill in spoof.fills])
    instances = [_instance(spoof, cite) for spoof in spoofs]
    return Episode(Code.SPOOFING, [firm], summary, sentences, instances, parts, spoofs.index(largest))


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

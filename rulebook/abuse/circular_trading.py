"""Circular trading: a few firms pass like quantities round a ring, again and again, and end where they began."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from heapq import nsmallest
from itertools import islice, pairwise
from math import perm, prod

from rulebook.abuse.chance import Sizes, against_chance, chance
from rulebook.abuse.episodes import Episode, Instance, Part, figure, strength
from rulebook.abuse.patterns import Code, Limits, Pattern, Unit, threshold
from rulebook.abuse.trades import Deal
from rulebook.abuse.wording import counted, lasting, listed, roughly
from rulebook.periods import END

PATTERN = Pattern(
    Code.CIRCULAR_TRADING,
    "Circular trading",
    "Regulation 596/2014, Annex I, A (c)",
    "Two to five firms pass like quantities round a ring, again and again, and end about flat.",
    ["trades with both parties"],
    [
        threshold(
            "fewest_laps", "Fewest laps", Unit.COUNT, "3", ("2", "100"),
            "A quantity goes all the way round at least so often, one lap after another.",
        ),
        threshold("most_firms", "Most firms", Unit.COUNT, "5", ("2", "6"), "A ring has up to so many firms."),
        threshold(
            "lap_seconds", "Longest lap", Unit.SECONDS, "3600", ("1", "86400"),
            "The trades of one lap lie within this time.",
        ),
        threshold(
            "alike_percent", "Like quantities", Unit.PERCENT, "25", ("0", "50"),
            "Quantities are alike if the smaller falls short of the larger by no more than this.",
        ),
        threshold(
            "flat_percent", "About flat", Unit.PERCENT, "20", ("0", "100"),
            "What each firm buys and sells in the ring differs by no more than this.",
        ),
        threshold(
            "chance_percent", "Chance", Unit.PERCENT, "2", ("0", "20"),
            "Each firm's sales to the next are no likelier than this, in their number and size, "
            "going by the two firms' other trading.",
        ),
    ],
)  # fmt: skip

# Seller and buyer.
Link = tuple[str, str]
Lap = list[Deal]
# A lap may pass over so many of a link's trades to find its like. More would find laps in any long list.
_MOST_PASSED_OVER = 2
# More than this share of the trades is in laps. Two firms that trade at random with each other have nearly half.
_IN_LAPS, _IN_LAPS_OF_TWO = 0.5, 0.65
# Among firms that all favour one another, rings are too many to list. The shortest are tried first.
_MOST_PATHS = 20_000
# On a very busy tape, thousands of links are unlikely by chance. Only the least likely are followed.
MOST_LINKS, _MOST_RINGS = 500, 5000
# A firm that is in most trades is everybody's partner, whatever their sizes. It must be rarer than this that all of a
# ring's trades fall to the same partners.
_SAME_PARTNERS = 1e-4
# Of all the rings that the firms could form, some have only unlikely links. So one of less than so many times the usual
# size counts only if chance would give fewer than so many like it.
_ORDINARY_TIMES, _CHANCE_RINGS = 2, 1e-3


@dataclass(frozen=True)
class Market:
    """All of an instrument's trades of the day: their sizes, and in how many each firm bought and sold."""

    sizes: Sizes
    volume: int
    bought: Mapping[str, int]
    sold: Mapping[str, int]

    def expected(self, link: Link, count: int) -> float:
        """How many trades the link would have, if either firm chose its partners as all the others do."""
        sold, bought, others = self.sold[link[0]], self.bought[link[1]], len(self.sizes) - count
        return max(bought * (sold - count), sold * (bought - count)) / max(others, 1)

    def presence(self, link: Link, count: int) -> float:
        """The busier firm's share of the other trades, on its side."""
        return (max(self.sold[link[0]], self.bought[link[1]]) - count) / max(len(self.sizes) - count, 1)


def episodes(deals: Iterable[Deal], market: Market, limits: Limits) -> Iterator[Episode]:
    """`deals` are in tape order. A link may be left out as a whole, if it is a dead end or not among the strongest."""
    links: defaultdict[Link, list[Deal]] = defaultdict(list)
    for deal in deals:
        if deal.seller.firm and deal.buyer.firm and deal.seller.firm != deal.buyer.firm:
            links[deal.seller.firm, deal.buyer.firm].append(deal)
    expected = {link: market.expected(link, len(own)) for link, own in links.items()}
    weighed = {link: _unlikely(own, expected[link], market.sizes, limits) for link, own in links.items()}
    unlikely = {link: own for link, (_, own) in weighed.items() if own}
    strongest = nsmallest(MOST_LINKS, _without_dead_ends(set(unlikely)), key=lambda link: (weighed[link][0], link))
    for firms in islice(_rings(strongest, limits.count("most_firms")), _MOST_RINGS):
        ring = list(pairwise([*firms, firms[0]]))
        laps = _laps([unlikely[link] for link in ring], limits)
        by_chance = prod(market.presence(link, len(links[link])) for link in ring) ** len(laps)
        if len(laps) < limits.count("fewest_laps") or by_chance > _SAME_PARTNERS:
            continue
        if _is_customer_and_dealer(laps) or _is_chance_ring(laps, [expected[link] for link in ring], market):
            continue
        # A lap that overlaps the last one is not counted, but the firms are flat only once it has ended too.
        first_at, last_at = laps[0][0].at, laps[-1][-1].at
        meanwhile, with_stragglers = (
            [[deal for deal in unlikely[link] if first_at <= deal.at <= until] for link in ring]
            for until in (last_at, last_at + max(lap[-1].at - lap[0].at for lap in laps))
        )
        imbalance = min(_imbalance(meanwhile), _imbalance(with_stragglers))
        in_laps = len(laps) * len(ring) / sum(map(len, meanwhile))
        is_mostly_laps = in_laps > (_IN_LAPS_OF_TWO if len(ring) == 2 else _IN_LAPS)
        if is_mostly_laps and imbalance <= limits.share("flat_percent"):
            yield _episode(firms, laps, imbalance, max(expected[link] for link in ring), market, limits)


def _imbalance(links: Sequence[Sequence[Deal]]) -> float:
    """The most by which a firm's buying and selling differ, as a share of the greater."""
    volumes = [sum(deal.quantity for deal in own) for own in links]
    return max(abs(one - other) / max(one, other) for one, other in pairwise([*volumes, volumes[0]]))


def _is_chance_ring(laps: Sequence[Lap], expected: Sequence[float], market: Market) -> bool:
    """`expected` has each link's trades by chance, of any size."""
    passed = Sizes(sorted(deal.quantity for lap in laps for deal in lap))
    if passed.usual >= _ORDINARY_TIMES * market.sizes.usual:
        return False
    share = market.sizes.share(passed.rising[0], passed.rising[-1])
    possible = perm(len(market.bought.keys() & market.sold.keys()), len(expected)) / len(expected)
    return possible * prod(chance(len(laps), each * share) for each in expected) > _CHANCE_RINGS


def _is_customer_and_dealer(laps: Sequence[Lap]) -> bool:
    """Of two firms, one always takes the other's orders, and mostly wins or loses by a lap."""
    takers = {deal.aggressor and deal.party(deal.aggressor).firm for lap in laps for deal in lap}
    at_two_prices = sum(len({deal.price for deal in lap}) > 1 for lap in laps)
    return len(laps[0]) == 2 and len(takers) == 1 and None not in takers and 2 * at_two_prices > len(laps)


def _unlikely(deals: Sequence[Deal], expected: float, sizes: Sizes, limits: Limits) -> tuple[float, list[Deal]]:
    """Those of a link's trades that are too many for chance, among all from some size up or all like some size.

    They come after the least of those chances.
    """
    own, least = Sizes(sorted(deal.quantity for deal in deals)), 1 - limits.share("alike_percent")
    distinct = set(own.rising)
    classes = {
        (low, high): likelihood
        for size in distinct
        for low, high in ((size, sizes.rising[-1]), (size * least, size))
        if (count := own.count(low, high)) >= limits.count("fewest_laps")
        if (likelihood := chance(count, expected * sizes.share(low, high))) <= limits.share("chance_percent")
    }
    wanted = {size for size in distinct if any(low <= size <= high for low, high in classes)}
    return min(classes.values(), default=1.0), [deal for deal in deals if deal.quantity in wanted]


def _without_dead_ends(links: set[Link]) -> set[Link]:
    both = {seller for seller, _ in links} & {buyer for _, buyer in links}
    return links if (left := set(filter(both.issuperset, links))) == links else _without_dead_ends(left)


def _rings(links: Sequence[Link], most_firms: int) -> Iterator[list[str]]:
    """Each once, from the firm whose code comes first."""
    buyers = defaultdict(list)
    for seller, buyer in sorted(links):
        buyers[seller].append(buyer)
    paths = [[firm] for firm in buyers]
    for _ in range(most_firms - 1):
        paths = [
            [*path, buyer]
            for path in paths[:_MOST_PATHS]
            for buyer in buyers[path[-1]]
            if buyer > path[0] and buyer not in path
        ]
        yield from (path for path in paths if path[0] in buyers[path[-1]])


def _laps(links: Sequence[Sequence[Deal]], limits: Limits) -> list[Lap]:
    """A lap has one trade of each link, in any order, and begins no earlier than the last one ended."""
    laps, places = [], [0] * len(links)
    while chosen := _next_lap(links, places, limits):
        laps.append(sorted((own[place] for own, place in zip(links, chosen, strict=True)), key=lambda deal: deal.at))
        places = [place + 1 for place in chosen]
        for number, own in enumerate(links):
            while places[number] < len(own) and own[places[number]].at < laps[-1][-1].at:
                places[number] += 1
    return laps


def _next_lap(links: Sequence[Sequence[Deal]], starts: Sequence[int], limits: Limits) -> list[int] | None:
    """The one that ends first, so that a slow lap of stray trades does not swallow quick ones."""
    places, found, ends_at = list(starts), None, END
    while all(place < len(own) for place, own in zip(places, links, strict=True)):
        first = min(range(len(links)), key=lambda number: links[number][places[number]].at)
        if (deal := links[first][places[first]]).at >= ends_at:
            break
        if chosen := _lap_from(deal, links, places, limits):
            last_at = max(own[place].at for own, place in zip(links, chosen, strict=True))
            if last_at < ends_at:
                found, ends_at = chosen, last_at
        places[first] += 1
    return found


def _lap_from(first: Deal, links: Sequence[Sequence[Deal]], places: list[int], limits: Limits) -> list[int] | None:
    """The place of each link's next trade that is like the first."""
    least, until = 1 - limits.share("alike_percent"), first.at + limits.span("lap_seconds")

    def fits(deal: Deal) -> bool:
        return deal.at <= until and min(deal.quantity, first.quantity) >= least * max(deal.quantity, first.quantity)

    chosen = []
    for own, start in zip(links, places, strict=True):
        near = range(start, min(start + _MOST_PASSED_OVER + 1, len(own)))
        if (place := next((place for place in near if fits(own[place])), None)) is None:
            return None
        chosen.append(place)
    return chosen


def _episode(
    firms: list[str], laps: Sequence[Lap], imbalance: float, expected: float, market: Market, limits: Limits
) -> Episode:
    passed = Sizes(sorted(deal.quantity for lap in laps for deal in lap))
    volume, usual = sum(passed.rising), market.sizes.usual
    percent, route = 100 * volume / market.volume, " → ".join([*firms, firms[0]])
    expected *= market.sizes.share(passed.rising[0], passed.rising[-1])
    flat = strength(imbalance, limits.share("flat_percent"), 0)
    net: Counter[str | None] = Counter()
    for deal in (deal for lap in laps for deal in lap):
        net[deal.buyer.firm] += deal.quantity
        net[deal.seller.firm] -= deal.quantity
    most_left = max(map(abs, net.values()))
    return Episode(
        Code.CIRCULAR_TRADING,
        firms,
        f"{listed(firms)} passed like quantities round a ring",
        [
            f"About {counted(passed.usual, 'contract')} went round {route} {counted(len(laps), 'time')}, "
            f"within {lasting(laps[-1][-1].at - laps[0][0].at)}. The instrument's usual trade is of {usual:,}.",
            f"The ring's {len(passed):,} trades made {roughly(percent)}% of the day's volume, and changed no firm's "
            + (f"position by more than {most_left:,}." if most_left else "position."),
            f"By the firms' other trading, chance would give a link {roughly(expected)} trades of this size."
            if expected
            else "None of them traded that way with anybody else.",
        ],
        [
            Instance(
                lap[0].at,
                lap[-1].at,
                "; ".join(f"{deal.seller.firm} sold {deal.quantity:,} to {deal.buyer.firm}" for deal in lap),
                trades=[deal.ref("ring") for deal in lap],
            )
            for lap in laps
        ],
        [
            against_chance("Trades on each link", len(laps), expected),
            Part("Share of the day's volume", figure(percent), Decimal(0), Unit.PERCENT, strength(percent, 1, 50)),
            Part("Imbalance", figure(100 * imbalance), limits["flat_percent"], Unit.PERCENT, flat, "at most"),
        ],
    )

"""Momentum ignition: a firm starts a move, so that it can trade out to those who follow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal

from rulebook.abuse import accident, flow
from rulebook.abuse.episodes import Episode, Instance, Part, figure, strength
from rulebook.abuse.flow import AROUND, Fill, Trading, average_price, volume
from rulebook.abuse.patterns import Code, Limits, Pattern, Unit, threshold
from rulebook.abuse.wording import at_prices, counted, how_often, lasting, roughly, traded
from rulebook.terms import Side

PATTERN = Pattern(
    Code.MOMENTUM_IGNITION,
    "Momentum ignition",
    "Regulation 596/2014, Article 12 (2) (c)",
    "A firm trades aggressively through several levels, others follow, and it reverses at once at the better price.",
    ["trades with their parties, or an order log with fills, sides and prices"],
    [
        threshold(
            "fewest_levels", "Fewest levels", Unit.COUNT, "3", ("2", "100"),
            "A sweep trades at so many prices, each worse for the firm than the last.",
        ),
        threshold(
            "size_times", "Large sweep", Unit.TIMES, "8", ("2", "10000"),
            "A sweep is so many times the usual trade, or twice it with a quarter of the volume around it.",
        ),
        threshold(
            "at_once", "At once", Unit.SECONDS, "90", ("0.001", "3600"),
            "The firm reverses within this time of the sweep's end.",
        ),
        threshold(
            "least_reversed", "Share reversed", Unit.PERCENT, "50", ("1", "100"),
            "It trades at least this share of the sweep back, at better prices than the sweep's average.",
        ),
        accident.most_chance("2"),
    ],
)  # fmt: skip

# A longer pause ends a sweep.
PAUSE = timedelta(seconds=5)
# To take some profit once is ordinary, so a single instance must trade this share back.
_ONCE_REVERSED = 0.75


@dataclass(frozen=True)
class Ignition:
    sweep: Sequence[Fill]
    followers: Sequence[Fill]
    reversal: Sequence[Fill]

    @property
    def side(self) -> Side:
        return self.sweep[0].side

    @property
    def gain(self) -> Decimal:
        """For each contract."""
        return self.side.sign * (average_price(self.reversal) - average_price(self.sweep))

    @property
    def held(self) -> timedelta:
        return self.reversal[-1].at - self.sweep[-1].at


def sweeps(fills: Iterable[Fill], trading: Trading, limits: Limits) -> list[list[Fill]]:
    """Of one firm's fills. Only an aggressor pays more and more, so the tape need not say who it was."""
    found: list[list[Fill]] = []
    taking = (fill for fill in fills if not fill.is_passive)
    for fill in sorted(taking, key=lambda fill: (fill.side, fill.at, fill.side.sign * fill.price)):
        last = found[-1][-1] if found and found[-1][-1].side is fill.side else None
        if last and fill.at - last.at <= PAUSE and fill.side.sign * (fill.price - last.price) >= 0:
            found[-1].append(fill)
        else:
            found.append([fill])
    return sorted((run for run in found if _is_sweep(run, trading, limits)), key=lambda run: run[0].at)


def after(sweep: Sequence[Fill], trading: Trading, limits: Limits) -> Ignition | None:
    """Others trade on at the new prices, and the firm gets out above what it paid, or below what it got."""
    firm, side, ended_at, paid = sweep[0].firm, sweep[0].side, sweep[-1].at, average_price(sweep)
    reversal: list[Fill] = []
    left = volume(sweep)
    for fill in trading.fills(side.opposite, ended_at, ended_at + limits.span("at_once"), firm):
        if fill.at > ended_at and side.sign * (fill.price - paid) > 0 and (left > 0 or fill.at == reversal[-1].at):
            reversal.append(fill)
            left -= fill.quantity
    if volume(reversal) < limits.share("least_reversed") * volume(sweep):
        return None
    # Whoever the firm itself hits has not followed it.
    own_instants = {ended_at, *(fill.at for fill in reversal if not fill.is_passive)}
    # Some order logs have only the fills of the orders that were hit.
    of_takers, of_others = (
        [
            fill
            for fill in trading.fills(each, ended_at, reversal[-1].at)
            if fill.firm != firm and fill.at not in own_instants and side.sign * (fill.price - paid) > 0
        ]
        for each in (side, side.opposite)
    )
    followers = of_takers or of_others
    return Ignition(sweep, followers, reversal) if followers else None


def episode(fills: Iterable[Fill], trading: Trading, limits: Limits) -> Episode | None:
    """Of one firm."""
    occasions = sweeps(fills, trading, limits)
    found = [ignition for sweep in occasions if (ignition := after(sweep, trading, limits))]
    if not found or not (firm := found[0].sweep[0].firm):
        return None
    if len(found) == 1 and volume(found[0].reversal) < _ONCE_REVERSED * volume(found[0].sweep):
        return None
    spans = [(each.sweep[0].at, each.reversal[-1].at) for each in found]
    habits = {side: trading.activity(firm, side.opposite).without(spans) for side in Side}
    odds = (habits[each.side].odds(volume(each.reversal) / 2, each.held, each.sweep[-1].at) for each in found)
    chance = accident.chance_of(odds, len(occasions))
    return _described(firm, found, chance, trading, limits) if chance <= limits.share("most_chance") else None


def _levels(fills: Iterable[Fill]) -> int:
    return len({fill.price for fill in fills})


def _is_sweep(run: Sequence[Fill], trading: Trading, limits: Limits) -> bool:
    if _levels(run) < limits.count("fewest_levels"):
        return False
    # A firm that only trades along with a moving market has started nothing.
    if 2 * volume(run) < trading.volume(run[0].side, run[0].at, run[-1].at):
        return False
    around = trading.volume(run[0].side, run[0].at - AROUND, run[-1].at + AROUND)
    return flow.is_large(volume(run), trading.usual.trade, around, limits.number("size_times"))


def _described(firm: str, found: Sequence[Ignition], chance: float, trading: Trading, limits: Limits) -> Episode:
    usual, top = trading.usual, max(found, key=lambda each: volume(each.sweep))
    size, levels, fewest = volume(top.sweep), max(_levels(each.sweep) for each in found), limits.count("fewest_levels")
    held, allowed = min(each.held for each in found).total_seconds(), limits.number("at_once")
    sentences = [
        f"{firm} traded through several prices, was followed, and reversed at a better price, {how_often(len(found))}.",
        f"The largest sweep was {counted(size, 'contract')} over {_levels(top.sweep)} prices: "
        f"{roughly(size / usual.trade)} times the usual trade.",
        f"Others then {traded(top.side)} {volume(top.followers):,}. Within {lasting(top.held)} the firm had "
        f"{traded(top.side.opposite)} {volume(top.reversal):,}, {roughly(float(top.gain / usual.tick))} ticks better.",
    ]
    parts = [
        Part("Sweep", Decimal(size), figure(usual.trade), Unit.CONTRACTS, strength(size / usual.trade, 2, 100)),
        Part(
            "Levels",
            Decimal(levels),
            Decimal(fewest),
            Unit.COUNT,
            strength(levels, fewest, 3 * fewest),
            "the threshold",
        ),
        Part(
            "Time to reverse",
            figure(held),
            limits["at_once"],
            Unit.SECONDS,
            strength(held, allowed, allowed / 50),
            "the threshold",
        ),
        accident.part(chance, limits["most_chance"]),
    ]
    summary = f"{firm} started a move, and reversed into it"
    cite = trading.citing([fill for each in found for fill in (*each.sweep, *each.reversal)])
    instances = [_instance(each, cite) for each in found]
    return Episode(Code.MOMENTUM_IGNITION, [firm], summary, sentences, instances, parts, found.index(top))


def _instance(found: Ignition, cite: flow.Cite) -> Instance:
    side, sweep, reversal = found.side, found.sweep, found.reversal
    text = (
        f"{traded(side).capitalize()} {volume(sweep):,} {at_prices(fill.price for fill in sweep)}. "
        f"Others {traded(side)} {volume(found.followers):,}, and within {lasting(found.held)} it "
        f"{traded(side.opposite)} {volume(reversal):,} {at_prices(fill.price for fill in reversal)}."
    )
    cited = cite(sweep, "sweep") + cite(reversal, "reversal")
    figures = {"swept": str(volume(sweep)), "reversed": str(volume(reversal)), "levels": str(_levels(sweep))}
    return Instance(sweep[0].at, reversal[-1].at, text, cited.orders, cited.trades, side.opposite, figures)

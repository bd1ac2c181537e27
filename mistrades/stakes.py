"""What is at stake in a case, and for the benefited participant."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache

from accounts.models import Participant
from market import selectors
from market.models import Disposition, Trade
from mistrades import contracts
from mistrades.assessment import Figures
from mistrades.models import Case, Claim, Right, VotingRight
from rulebook import take_over
from rulebook.bookings import BookingKind
from rulebook.figures import rounded
from rulebook.take_over import Fate, Fill
from rulebook.terms import Side
from rulebook.voting import disadvantaged_side, gain
from surveillance import losses


@dataclass(frozen=True)
class Stake:
    """The gain against the reference. A cancellation leaves none."""

    currency: str
    as_traded: Decimal
    if_corrected: Decimal


@dataclass(frozen=True)
class HandOver:
    """So many contracts of `leg` go to the party that lost in the claim's trade."""

    claim: Claim
    leg: Trade
    quantity: int


def in_eur(trades: Iterable[Trade]) -> Decimal | None:
    """What they lost against their references, to the cent. None if a reference or a rate is missing."""
    per_eur, total = cache(selectors.per_eur), Fraction(0)
    for trade in trades:
        loss, rate = losses.loss_in(trade), per_eur(trade.terms.currency, trade.trading_date)
        if loss is None or rate is None:
            return None
        total += Fraction(loss) / Fraction(rate)
    return rounded(total, 2)


def state_where_missing(product_id: int) -> None:
    """For the cases that an earlier release opened. One that is being worked on just now is not waited for."""
    in_product = Claim.objects.filter(trade__product=product_id).values("case")
    for case in Case.objects.filter(pk__in=in_product, at_stake_eur=None).select_for_update(skip_locked=True):
        case.at_stake_eur = in_eur(selectors.trades_in_full().filter(claims__case=case))
        case.save(update_fields=["at_stake_eur"])


def benefited_side(claim: Claim) -> Side:
    """By the reference on which the claim was decided."""
    return disadvantaged_side(claim.trade.price, Decimal(Figures.kept_by(claim).reference or "")).opposite


def beneficiaries(claim: Claim) -> dict[Participant | None, int]:
    """The firms that hold the benefited side, with their contracts. Each has a vote on its own."""
    return contracts.holders(claim.trade, benefited_side(claim))


def of_vote(claim: Claim, quantity: int | None = None) -> Stake:
    """For so many of the trade's contracts, or all."""
    figures, side = Figures.kept_by(claim), benefited_side(claim)
    reference, point_value = Decimal(figures.reference or ""), Decimal(figures.point_value)
    if quantity is not None:
        point_value = point_value * quantity / claim.trade.quantity
    prices = (claim.trade.price, Decimal(figures.edge_price or ""))
    return Stake(figures.currency, *(gain(side, price, reference, point_value) for price in prices))


def of_voter(voter: Participant | None, claims: Iterable[Claim]) -> dict[str, Stake]:
    """By currency."""
    return totals(of_vote(claim, beneficiaries(claim).get(voter, 0)) for claim in claims)


def totals(stakes: Iterable[Stake]) -> dict[str, Stake]:
    sums: dict[str, Stake] = {}
    for stake in stakes:
        so_far = sums.get(stake.currency, Stake(stake.currency, Decimal(0), Decimal(0)))
        sums[stake.currency] = Stake(
            stake.currency, so_far.as_traded + stake.as_traded, so_far.if_corrected + stake.if_corrected
        )
    return sums


def breaks_a_strategy(claim: Claim) -> bool:
    """Whether it is a special outright whose strategy order benefited, with another firm on record as the loser."""
    trade, reference = claim.trade, Figures.kept_by(claim).reference
    if not trade.strategy_side or reference is None or Decimal(reference) == trade.price:
        return False
    side = benefited_side(claim)
    owner, loser = trade.party(side), trade.party(side.opposite)
    return trade.strategy_side == side and loser not in (None, owner) and owner in beneficiaries(claim)


def hand_overs(claims: Iterable[Claim]) -> list[HandOver]:
    """What a take-over for all of these cancelled trades would move, as things stand."""
    match_of: dict[int, tuple[Trade, ...]] = {}
    by_match: defaultdict[tuple[Trade, ...], dict[int, Claim]] = defaultdict(dict)
    for claim in filter(breaks_a_strategy, claims):
        if claim.trade_id not in match_of:
            match = tuple(selectors.same_strategy_match(claim.trade))
            match_of |= dict.fromkeys((trade.pk for trade in match), match)
        by_match[match_of[claim.trade_id]][claim.trade_id] = claim
    found = []
    for match, cancelled in by_match.items():
        trades, fills = {trade.pk: trade for trade in match}, _fills(match)
        # A vote that came through late may have turned a cancellation into a correction.
        keys = [fill.key for fill in fills if fill.key in cancelled and fill.fate is not Fate.CORRECTED]
        found += [
            HandOver(cancelled[each.cancelled], trades[each.fill], each.quantity)
            for each in take_over.passings(fills, keys)
        ]
    return found


def legs_to_take_over(claim: Claim) -> list[tuple[Trade, int]]:
    """For one cancelled trade: each other leg, and how many of its contracts would pass."""
    return [(each.leg, each.quantity) for each in hand_overs([claim])]


def _fills(match: tuple[Trade, ...]) -> list[Fill]:
    granted = VotingRight.objects.filter(choice=VotingRight.Choice.TAKE_OVER, status=Right.Status.USED, declined=False)
    made_good = set(granted.filter(claims__trade__in=match).values_list("claims__trade", flat=True))
    fills = []
    for trade in match:
        side = Side(trade.strategy_side)
        fate = _fate(trade, side)
        if fate is Fate.CANCELLED and trade.pk in made_good:
            fate = Fate.MADE_GOOD
        owned = contracts.holders(trade, side).get(trade.party(side), 0)
        fills.append(Fill(trade.pk, trade.instrument_id, trade.quantity, owned, fate))
    return fills


def _fate(trade: Trade, side: Side) -> Fate:
    if contracts.stands(trade):
        return Fate.STANDING
    # Where several firms held the leg, another may have chosen the correction.
    kept = trade.bookings.filter(kind=BookingKind.CORRECTED, side=side, participant=trade.party(side))
    return Fate.CORRECTED if trade.status == Disposition.Status.CORRECTED and kept.exists() else Fate.CANCELLED

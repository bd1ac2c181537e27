"""What is at stake for the benefited participant."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from market import selectors
from market.models import Disposition, Trade
from mistrades.assessment import Figures
from mistrades.models import Claim
from rulebook.terms import Side
from rulebook.voting import disadvantaged_side, gain


@dataclass(frozen=True)
class Stake:
    """The gain against the reference. A cancellation leaves none."""

    currency: str
    as_traded: Decimal
    if_corrected: Decimal


def benefited_side(claim: Claim) -> Side:
    """By the reference on which the claim was decided."""
    return disadvantaged_side(claim.trade.price, Decimal(Figures.kept_by(claim).reference or "")).opposite


def of_vote(claim: Claim) -> Stake:
    figures, side = Figures.kept_by(claim), benefited_side(claim)
    reference, point_value = Decimal(figures.reference or ""), Decimal(figures.point_value)
    prices = (claim.trade.price, Decimal(figures.edge_price or ""))
    return Stake(figures.currency, *(gain(side, price, reference, point_value) for price in prices))


def totals(stakes: Iterable[Stake]) -> dict[str, Stake]:
    sums: dict[str, Stake] = {}
    for stake in stakes:
        so_far = sums.get(stake.currency, Stake(stake.currency, Decimal(0), Decimal(0)))
        sums[stake.currency] = Stake(
            stake.currency, so_far.as_traded + stake.as_traded, so_far.if_corrected + stake.if_corrected
        )
    return sums


def legs_to_take_over(claim: Claim) -> list[tuple[Trade, int]]:
    """For a special outright whose strategy order benefited: each other leg, and this trade's share of it.

    Where the order met several others in this leg's book, each has its share, rounded down.
    """
    trade, reference = claim.trade, Figures.kept_by(claim).reference
    if not trade.strategy_side or reference is None or Decimal(reference) == trade.price:
        return []
    if trade.strategy_side != benefited_side(claim) or trade.party(benefited_side(claim).opposite) is None:
        return []
    match = list(selectors.same_strategy_match(trade))
    in_this_leg = sum(each.quantity for each in match if each.instrument_id == trade.instrument_id)
    shares = [
        (leg, leg.quantity * trade.quantity // in_this_leg)
        for leg in match
        if leg.instrument_id != trade.instrument_id and leg.status in ("standing", Disposition.Status.TAKEN_OVER)
    ]
    return [(leg, quantity) for leg, quantity in shares if quantity]

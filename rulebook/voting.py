"""The benefited participant's choice, and the price it may choose (Nos. 2.9.4 (3) and 2.9.7)."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from rulebook.terms import Side


def disadvantaged_side(price: Decimal, reference: Decimal) -> Side:
    """The side that bought above, or sold below, the reference."""
    return Side.BUY if price > reference else Side.SELL


def corrected_price(reference: Decimal, mistrade_range: Decimal, benefited: Side) -> Decimal:
    """The edge of the range on the benefited participant's side (No. 2.9.7)."""
    return reference - mistrade_range if benefited is Side.BUY else reference + mistrade_range


def next_tick_towards(reference: Decimal, price: Decimal, tick: Decimal) -> Decimal:
    """Never past the reference, which would turn the gain into a loss."""
    if price < reference:
        return min((price / tick).to_integral_value(ROUND_CEILING) * tick, reference)
    return max((price / tick).to_integral_value(ROUND_FLOOR) * tick, reference)


def gain(side: Side, price: Decimal, reference: Decimal, point_value: Decimal) -> Decimal:
    """What a side made against the reference; a loss is negative (No. 2.9.4 (2)).

    `point_value` is what one point of price is worth for the whole trade.
    """
    return side.sign * (reference - price) * point_value


@dataclass(frozen=True)
class Deadline:
    """The time limit of a right that must be used "at once". It includes its last instant."""

    expires_at: datetime
    grace: timedelta

    def admits(self, received_at: datetime) -> bool:
        return received_at <= self.expires_at

    @property
    def enforced_after(self) -> datetime:
        """Until then, staff can still key in an answer that arrived in time."""
        return self.expires_at + self.grace

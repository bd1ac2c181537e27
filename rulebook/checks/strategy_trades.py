"""Trades in combined instruments (Nos. 2.2 and 3.7)."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from rulebook.checks.records import Execution, Finding, State
from rulebook.figures import grouped
from rulebook.strategies import Strategy
from rulebook.terms import Phase

# A strip's price is a mean, and a recorded price has nine places.
_LAST_PLACE = Decimal("1e-9")


def check_shape(strategy: Strategy, first_trade: Execution) -> Iterator[Finding]:
    if problems := strategy.problems():
        legs = ", ".join(f"{leg.side} {leg.ratio} {leg.instrument}" for leg in strategy.legs)
        yield Finding(
            first_trade.at,
            first_trade.trade_id,
            "shape",
            "A strategy traded whose legs do not fit its kind",
            f"As a {strategy.kind}, {'; '.join(problems)}",
            legs,
        )


def check_price(trade: Execution, price_of_legs: Decimal) -> Iterator[Finding]:
    if abs(price_of_legs - trade.price) >= _LAST_PLACE:
        yield Finding(
            trade.at,
            trade.trade_id,
            "price",
            "The legs' prices do not add up to the strategy's",
            f"Legs that come to {grouped(trade.price)}",
            f"Legs that come to {grouped(price_of_legs)}",
        )


def check_legs_trading(trade: Execution, leg_states: Mapping[str, State]) -> Iterator[Finding]:
    halted = [f"{leg}: {state}" for leg, state in leg_states.items() if state is not State.CONTINUOUS]
    if halted and trade.phase is Phase.CONTINUOUS:
        yield Finding(
            trade.at,
            trade.trade_id,
            "phase",
            "A strategy traded continuously while a leg did not",
            "Every leg in continuous trading",
            "; ".join(halted),
        )

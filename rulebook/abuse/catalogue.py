"""Every pattern, by its code."""

from rulebook.abuse import (
    circular_trading,
    cross_trade,
    front_running,
    marking_the_close,
    momentum_ignition,
    pump_and_dump,
    quote_stuffing,
    spoofing,
    wash_trade,
)
from rulebook.abuse.patterns import Pattern

_DECLARED = [
    spoofing.PATTERN,
    wash_trade.PATTERN,
    circular_trading.PATTERN,
    cross_trade.PATTERN,
    marking_the_close.PATTERN,
    momentum_ignition.PATTERN,
    front_running.PATTERN,
    quote_stuffing.PATTERN,
    pump_and_dump.PATTERN,
]

PATTERNS: dict[str, Pattern] = {pattern.code.value: pattern for pattern in _DECLARED}

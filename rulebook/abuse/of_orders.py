"""The patterns that are found in order flow."""

from rulebook.abuse import cross_trade, front_running, momentum_ignition, quote_stuffing, spoofing
from rulebook.abuse.patterns import Pattern

ORDER_PATTERNS: list[Pattern] = [
    *(spoofing.PATTERN, cross_trade.PATTERN, momentum_ignition.PATTERN, front_running.PATTERN, quote_stuffing.PATTERN)
]

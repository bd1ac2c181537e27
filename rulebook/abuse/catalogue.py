"""Every pattern, by its code."""

from rulebook.abuse import circular_trading, marking_the_close, pump_and_dump, wash_trade
from rulebook.abuse.of_orders import ORDER_PATTERNS
from rulebook.abuse.patterns import Code, Pattern

_DECLARED = [
    wash_trade.PATTERN,
    circular_trading.PATTERN,
    marking_the_close.PATTERN,
    pump_and_dump.PATTERN,
    *ORDER_PATTERNS,
]

PATTERNS: dict[str, Pattern] = {
    pattern.code.value: pattern for pattern in sorted(_DECLARED, key=lambda pattern: list(Code).index(pattern.code))
}

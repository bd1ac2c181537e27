"""Every pattern, by its code."""

from rulebook.abuse import wash_trade
from rulebook.abuse.of_orders import ORDER_PATTERNS
from rulebook.abuse.patterns import Code, Pattern

_DECLARED = [wash_trade.PATTERN, *ORDER_PATTERNS]

PATTERNS: dict[str, Pattern] = {
    pattern.code.value: pattern for pattern in sorted(_DECLARED, key=lambda pattern: list(Code).index(pattern.code))
}

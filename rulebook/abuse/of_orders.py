"""The patterns that are found in the order log."""

from rulebook.abuse.patterns import Pattern

ORDER_PATTERNS: list[Pattern] = []

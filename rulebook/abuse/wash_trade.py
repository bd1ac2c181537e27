"""Wash trades: one owner is on both sides, so that the tape shows volume and nothing changes hands."""

from rulebook.abuse.patterns import Code, Pattern, Unit, threshold

PATTERN = Pattern(
    Code.WASH_TRADE,
    "Wash trade",
    "Regulation 596/2014, Annex I, A (c)",
    "The same client of one firm is on both sides or, with no clients given, the same trader or own account.",
    ["trades with both parties", "clients, accounts, or the traders of the orders"],
    [threshold("fewest_trades", "Fewest trades", Unit.COUNT, "1", ("1", "1000"), "One owner has at least so many.")],
)

"""Each module fetches one rule's records and hands them to its function in `rulebook.checks`."""

from compliance.checks import (
    auction,
    clearing,
    improve,
    off_book,
    order_types,
    positions,
    protection,
    rfq,
    strategy_trades,
    volatility,
)

CHECKS = [
    volatility.CHECK,
    auction.CHECK,
    improve.ENTRY,
    improve.ALLOCATION,
    protection.CHECK,
    order_types.STOP,
    order_types.OCO,
    order_types.BOC,
    strategy_trades.CHECK,
    off_book.ENTRY,
    off_book.CONFIRMATION,
    rfq.CHECK,
    clearing.CHECK,
    positions.CHECK,
]

"""What screening reads of a trade and what it adds, with DuckDB's types."""

from common.bulk.workspace import PRICE
from rulebook.applications import ENLIGHT_MISTRADES_FROM

REFERENCE = "DECIMAL(22,10)"
WIDTH = "DECIMAL(38,21)"
# The bulk form of `is_off_book`.
ORIGIN = f"CASE WHEN origin = 'enlight' AND trading_date < '{ENLIGHT_MISTRADES_FROM}' THEN 'off_book' ELSE origin END"

TERMS = {
    "id": "BIGINT",
    "product_id": "BIGINT",
    "instrument_id": "BIGINT",
    "time": "TIMESTAMP",
    "trading_date": "DATE",
    "price": PRICE,
    "quantity": "INTEGER",
    "origin": "VARCHAR",
    "trade_id": "VARCHAR",
    "match_id": "VARCHAR",
    "sequence": "BIGINT",
    "buyer_id": "BIGINT",
    "seller_id": "BIGINT",
}
RESULTS = {
    "event_at": "TIMESTAMP",
    "reference": REFERENCE,
    "reference_source": "VARCHAR",
    "reference_at": "TIMESTAMP",
    "leg_references": "JSON",
    "mistrade_range": WIDTH,
    "flagged": "BOOLEAN",
    "undisputed": "BOOLEAN",
}

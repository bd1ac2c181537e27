"""What is odd about trades that are loaded all the same: a trade happened even if it is off the tick."""

from collections.abc import Collection
from datetime import date
from typing import Any

from common.bulk.relation import Relation
from common.bulk.workspace import PRICE
from intake.batch import Batch
from intake.checking import spreads
from market import catalogue
from market.models import Product

_SESSIONS = {
    **{"product_id": "BIGINT", "trading_date": "DATE", "tick": PRICE},
    **dict.fromkeys(["first_opens_at", "first_closes_at", "opens_at", "closes_at"], "TIMESTAMP"),
}
_WARNINGS = {
    "Warning: trades off the tick": "price % tick <> 0",
    "Warning: trades outside trading hours": "phase = 'continuous' AND time NOT BETWEEN opens_at AND closes_at "
    "AND time NOT BETWEEN first_opens_at AND first_closes_at",
}


def warn(batch: Batch, trades: Relation, days: Collection[tuple[int, date]]) -> None:
    """`days` are the trades' products and trading days."""
    products = catalogue.products({pk for pk, _ in days})
    sessions = batch.space.from_rows(_SESSIONS, ((pk, day, *_terms(products[pk], day)) for pk, day in days))
    in_book = f"FROM {trades} JOIN {sessions} USING (product_id, trading_date) WHERE origin <> 'off_book'"
    batch.note_each(_WARNINGS, Relation.of(in_book))
    spreads.warn(batch, trades)


def _terms(product: Product, day: date) -> tuple[Any, ...]:
    at = product.day_period(day).starts_at
    # An overnight market's day can begin with the session of a holiday.
    first, last = product.schedule.session_of(at), product.schedule.session_on(day)
    return product.terms_at(at).tick, first.starts_at, first.ends_at, last.starts_at, last.ends_at

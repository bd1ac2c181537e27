"""Trading days in bulk, for products whose session runs past midnight."""

from collections.abc import Iterator
from datetime import date, time, timedelta
from typing import Any

from django.db.models import F, QuerySet

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from market.models import Product, ProductTerms

TURNS = {"product_id": "BIGINT", "local_date": "DATE", "turn_at": "TIMESTAMP", "before": "DATE", "after": "DATE"}


def overnight_products() -> QuerySet[Product]:
    overnight = ProductTerms.objects.filter(closes__lte=F("opens"), closes__gt=time.min)
    return Product.objects.filter(pk__in=overnight.values("product")).prefetch_related("terms")


def turn(product: Product, local_date: date) -> tuple[Any, ...]:
    """A row of `TURNS`: when the trading day changes on a date of the product's clock, from which to which."""
    turn_at = product.schedule.turn_of(local_date)
    before, after = (product.trading_date(at) for at in (turn_at - timedelta.resolution, turn_at))
    return product.pk, local_date, turn_at, before, after


def move_to_trading_days(space: Workspace, table: Relation) -> None:
    """In a table with `product_id` and `time`, turn `trading_date` from the local date into the trading day."""
    products = overnight_products().in_bulk()
    if not products:
        return

    def turns() -> Iterator[tuple[Any, ...]]:
        for product_id, local_date in space.tuples(f"SELECT DISTINCT product_id, trading_date FROM {table}"):
            if product_id in products and local_date:
                yield turn(products[product_id], local_date)

    space.run(
        f"""UPDATE {table} t SET trading_date = CASE WHEN time < turn_at THEN before ELSE after END
            FROM {space.from_rows(TURNS, turns())} d WHERE t.product_id = d.product_id AND trading_date = local_date"""
    )

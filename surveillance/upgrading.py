"""Bringing what an earlier release stored of a product's screening up to date."""

from datetime import datetime

from django.db import connection

from market import locking
from market.models import Product
from rulebook.periods import BEGINNING, Period
from surveillance import losses, screening, slices

# The days on which the order of fills or an Improve trade may give other references than format 1 stored.
_READ_OTHERWISE = """
    SELECT instrument_id, trading_date FROM market_trade WHERE instrument_id = ANY(%s)
    GROUP BY instrument_id, trading_date
    HAVING bool_or(origin = 'improve') OR min(rtrim(trade_id, '0123456789')) <> max(rtrim(trade_id, '0123456789'))
"""


def upgrade(product_id: int, now: datetime) -> None:
    locking.lock_products([product_id])
    product = Product.objects.get(pk=product_id)
    with connection.cursor() as cursor:
        cursor.execute(_READ_OTHERWISE, [list(product.instruments.values_list("pk", flat=True))])
        found = cursor.fetchall()
    for day in sorted({day for _, day in found}):
        screening.screen_again({pk: product.day_period(day) for pk, its_day in found if its_day == day}, now)
    slices.count_again({product_id: Period(BEGINNING)})
    losses.state_where_missing(product)

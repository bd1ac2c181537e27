"""Work on stored data that a migration cannot do, since it needs today's screening. The migration marks it as due."""

from datetime import date, datetime

from django.db import connection

from common.locks import Lock
from intake.storing import trading_days
from market import locking, sessions
from market.backlog import Job
from market.models import Product
from surveillance import screening

# The days on which the order of fills or an Improve trade may give other references than format 1 stored.
_READ_OTHERWISE = """
    SELECT instrument_id, trading_date FROM market_trade WHERE instrument_id = ANY(%s)
    GROUP BY instrument_id, trading_date
    HAVING bool_or(origin = 'improve') OR min(rtrim(trade_id, '0123456789')) <> max(rtrim(trade_id, '0123456789'))
"""


def _upgrade(product_id: int, _: list[date], now: datetime) -> None:
    if sessions.overnight_products().filter(pk=product_id).exists():
        trading_days.realign(product_id, now, may_rename=True)
        return
    locking.lock_products([product_id])
    product = Product.objects.get(pk=product_id)
    with connection.cursor() as cursor:
        cursor.execute(_READ_OTHERWISE, [list(product.instruments.values_list("pk", flat=True))])
        found = cursor.fetchall()
    for day in sorted({day for _, day in found}):
        screening.screen_again({pk: product.day_period(day) for pk, its_day in found if its_day == day}, now)


JOB = Job(Lock.UPGRADE, _upgrade, title="Upgrading the stored data")

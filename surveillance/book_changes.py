"""Screening Improve trades again once the order log of their moment has changed.

It is a job of its own, so that an order load never holds up trades.
"""

from collections.abc import Mapping
from datetime import date, datetime

from django.db import connection
from django.db.models import Max, Min

from common.locks import Lock
from market import locking
from market.backlog import Job
from market.models import Product, Trade
from rulebook.periods import Period
from rulebook.terms import Origin
from surveillance import screening
from surveillance.models import BookChange

_OUTWAIT = """
    SAVEPOINT outwait; SELECT FROM market_product WHERE id = %s FOR NO KEY UPDATE;
    ROLLBACK TO outwait; RELEASE outwait
"""


def mark(products: Mapping[int, Period]) -> None:
    """Orders rest for days, so a change reaches every later trade."""
    BookChange.objects.bulk_create(BookChange(product_id=pk, since=period.starts_at) for pk, period in products.items())
    JOB.mark((pk, period.starts_at.date()) for pk, period in products.items())


def _screen_improve_trades(product_id: int, days: list[date], now: datetime) -> None:
    changes = dict(BookChange.objects.filter(product=product_id).values_list("pk", "since"))
    if not changes:
        return
    # Trades that are being stored may have read the book before the change, so they are waited for.
    _outwait_writers(product_id)
    later = Trade.objects.in_product(Product(pk=product_id), Period(min(changes.values())))
    # Put so that the index of such trades serves.
    improve = later.exclude(origin=Origin.BOOK).filter(origin=Origin.IMPROVE)
    if improve.exists():
        locking.lock_products([product_id])
        spans = improve.values_list("instrument").annotate(Min("time"), Max("time"))
        if changed := {pk: Period.through(first_at, last_at) for pk, first_at, last_at in spans}:
            screening.screen_again(changed, now)
    BookChange.objects.filter(pk__any=changes).delete()


def _outwait_writers(product_id: int) -> None:
    """One message takes the product and lets it go, so a live batch never waits for this process to get a core."""
    with connection.cursor() as cursor:
        cursor.execute(_OUTWAIT, [product_id])


JOB = Job(Lock.SCREEN_IMPROVE, _screen_improve_trades, title="Screening Improve trades")

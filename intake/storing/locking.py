"""What a load holds while it stores, and what it does when another transaction is in its way.

A file is read and checked with no lock held, since only its rows can say what it touches.
"""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import psycopg
from django.db import DatabaseError
from django.db.models import Count, Q

from common.errors import Busy, Overtaken
from common.locks import Lock, lock_all, waiting_at_most
from intake.batch import Batch, Footprint
from intake.checking.codes import by_code
from intake.checking.columns import Code, Column
from market import locking
from market.models import Instrument, Load, Product

LIVE_PATIENCE = timedelta(seconds=1)
MOST_TRIES = 4
# The kinds that say which products and instruments there are, and how they are linked.
CATALOGUE = ("products", "instruments", "legs")
_CODES_ARE_UNIQUE = ("participant_code_unique", "instrument_code_unique")


def persisting(work: Callable[[], None]) -> None:
    """Do the work, which is one transaction, again if it collides with another."""
    for _ in range(MOST_TRIES):
        try:
            return work()
        except Overtaken:
            pass
        except DatabaseError as error:
            if not _is_collision(error.__cause__):
                raise
    raise Busy("Other changes kept getting in the way, and nothing was stored. Try again.")


@contextmanager
def turn_of(load: Load) -> Iterator[None]:
    """The load's transaction. A live one raises `Busy` where it would have to wait."""
    patience = LIVE_PATIENCE if load.is_live else None
    with waiting_at_most(patience, "The same products are being written to, and nothing was stored. Send it again."):
        if load.batch_id:
            lock_all(Lock.BATCH, [_key(f"{load.kind} {load.batch_id}")])
        yield


def catalogue_version() -> dict[str, Any]:
    """Changes whenever rows that were read earlier may have the wrong trading day, or name what is gone."""
    return Load.objects.filter(kind__in=CATALOGUE).aggregate(
        products=Count("pk", filter=Q(kind="products", status=Load.Status.DONE, added__gt=0)),
        withdrawn=Count("pk", filter=Q(status=Load.Status.WITHDRAWN)),
    )


def hold_named(batch: Batch, columns: Sequence[Column]) -> None:
    """Hold the products that the rows name, by themselves or by their instruments."""

    def named(column: str) -> list[Any]:
        return batch.space.column(f'SELECT DISTINCT "{column}" FROM {batch.staged} WHERE "{column}" IS NOT NULL')

    products = set(named("product_id"))
    for column in columns:
        if isinstance(column, Code):
            if column.of == "instrument" and column.name != "instrument":
                products |= locking.products_of(named(f"{column.name}_id"))
        elif column.name == "product":
            products |= {product.pk for product in by_code(Product, named("product")).values()}
        elif column.name == "underlying":
            products |= {each.product_id for each in by_code(Instrument, named("underlying")).values()}
    _hold(batch.load.kind, products)


def hold_touched(load: Load, footprint: Footprint) -> None:
    products = set(footprint.products)
    if load.kind in CATALOGUE:
        products |= {*Product.objects.filter(load=load).values_list("pk", flat=True)}
        products |= {*Instrument.objects.filter(load=load).order_by().values_list("product", flat=True).distinct()}
    _hold(load.kind, products)


def hold_kind(name: str) -> None:
    """For rows that belong to no product."""
    lock_all(Lock.KIND, [_key(name)])


def _hold(kind: str, products: set[int]) -> None:
    if kind in CATALOGUE:
        locking.lock_every(Product.objects.filter(pk__any=products))
    elif products:
        locking.lock_products(products)
    else:
        hold_kind(kind)


def _key(text: str) -> int:
    return zlib.crc32(text.encode())


def _is_collision(error: BaseException | None) -> bool:
    """Two loads can each bring a code that the other is about to add."""
    if isinstance(error, psycopg.errors.UniqueViolation):
        return error.diag.constraint_name in _CODES_ARE_UNIQUE
    return isinstance(error, psycopg.errors.DeadlockDetected)

"""Products and instruments for bulk work, which is only to read them.

A live batch names thousands, and building them takes longer than fetching them. So a process keeps what it has built,
and uses it again for as long as the stored rows are the same.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS
from django.db.models import Model, QuerySet

from market.models import Instrument, Product, ProductTerms
from rulebook.periods import Timeline

M = TypeVar("M", bound=Model)
Row = tuple[Any, ...]

MOST_PRODUCTS_KEPT = 4096
MOST_INSTRUMENTS_KEPT = 2**15


@dataclass(eq=False)
class _Kept:
    """One state of a product and its terms. Unlike a `Product`, it equals no other state."""

    product: Product


def products(ids: Collection[int]) -> dict[int, Product]:
    """With their terms."""
    return {pk: kept.product for pk, kept in _kept_products(ids).items()}


def instruments(ids: Collection[int]) -> dict[int, Instrument]:
    """With their products."""
    rows, at = _rows(Instrument.objects.filter(pk__any=ids)), _names(Instrument).index("product_id")
    owners, found = _kept_products({row[at] for row in rows}), {}
    for row in rows:
        instrument = _kept_instrument(row, owners[row[at]])
        # Legs and dated terms are rows of their own, which an instrument remembers once it has read them.
        is_all_in_row = not (instrument.is_strategy or instrument.terms_since)
        found[instrument.pk] = instrument if is_all_in_row else _instrument(row, owners[row[at]])
    return found


def _kept_products(ids: Collection[int]) -> dict[int, _Kept]:
    versions, at = defaultdict(list), _names(ProductTerms).index("product_id")
    for row in _rows(ProductTerms.objects.filter(product__any=ids)):
        versions[row[at]].append(row)
    return {
        row[0]: _kept_product(row, frozenset(versions[row[0]])) for row in _rows(Product.objects.filter(pk__any=ids))
    }


@lru_cache(MOST_PRODUCTS_KEPT)
def _kept_product(row: Row, versions: frozenset[Row]) -> _Kept:
    product, terms = _built(Product, row), [_built(ProductTerms, each) for each in versions]
    product.timeline = Timeline((each.valid_from, each) for each in terms)
    return _Kept(product)


def _instrument(row: Row, owner: _Kept) -> Instrument:
    instrument = _built(Instrument, row)
    instrument.product = owner.product
    return instrument


_kept_instrument = lru_cache(MOST_INSTRUMENTS_KEPT)(_instrument)


def _rows(records: QuerySet[Any]) -> list[Row]:
    return list(records.order_by().values_list())


def _built(model: type[M], row: Row) -> M:
    return model.from_db(DEFAULT_DB_ALIAS, _names(model), row)


@cache
def _names(model: type[Model]) -> list[str]:
    return [each.attname for each in model._meta.concrete_fields]

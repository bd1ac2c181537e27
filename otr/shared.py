"""What the ratios of several products read for one month, fetched once for them all."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, timedelta
from functools import cached_property
from typing import Any

from market.models import FeedDay
from otr import models
from rulebook.periods import ONE_DAY


def next_month(month: date) -> date:
    return (month.replace(day=28) + timedelta(days=4)).replace(day=1)


class SharedMonth:
    """Mappings are by product id."""

    def __init__(self, product_ids: Collection[int], month: date) -> None:
        self.product_ids, self.span = product_ids, (month, next_month(month) - ONE_DAY)
        self._versions: dict[Any, defaultdict[int, list[Any]]] = {}

    def versions(self, model: type[models.Dated]) -> defaultdict[int, list[Any]]:
        if model not in self._versions:
            self._versions[model] = _by_product(model._default_manager.filter(product__any=self.product_ids))
        return self._versions[model]

    @cached_property
    def volatility_factors(self) -> defaultdict[int, list[models.VolatilityFactor]]:
        return _by_product(models.VolatilityFactor.objects.filter(product__any=self.product_ids, date__range=self.span))

    @cached_property
    def with_quote_performance(self) -> set[int]:
        loaded = models.QuotePerformance.objects.filter(product__any=self.product_ids, date__range=self.span)
        return set(loaded.values_list("product", flat=True).distinct())

    @cached_property
    def feed_days(self) -> defaultdict[tuple[int, str], set[date]]:
        """By product id and kind."""
        days = FeedDay.objects.filter(
            product__any=self.product_ids, kind__in=["orders", "trades"], trading_date__range=self.span
        )
        found = defaultdict(set)
        for product_id, kind, day in days.values_list("product", "kind", "trading_date"):
            found[product_id, kind].add(day)
        return found

    @cached_property
    def logged_anywhere(self) -> set[date]:
        """The days on which any product of the whole market has an order log."""
        days = FeedDay.objects.filter(kind="orders", trading_date__range=self.span)
        return set(days.values_list("trading_date", flat=True).distinct())


def _by_product(records: Any) -> defaultdict[int, list[Any]]:
    found = defaultdict(list)
    for record in records:
        found[record.product_id].append(record)
    return found

"""The ranges, fast markets and settings of some products, read once and asked many times."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from decimal import Decimal

from accounts import dated_settings
from market.models import Instrument, Product, Trade
from rulebook import ranges
from rulebook.periods import Period, Timeline, months_between
from rulebook.strategies import Prices, strategy_range
from rulebook.terms import ProductType
from surveillance.models import FastMarket, RangeTable


class Parameters:
    def __init__(self, product_ids: Collection[int], period: Period) -> None:
        self.settings = dated_settings.timeline()
        versions = defaultdict(list)
        for table in RangeTable.objects.filter(product__in=product_ids).prefetch_related("tiers"):
            versions[table.product_id].append((table.valid_from, table.rules))
        self.tables = {product_id: Timeline(versions[product_id]) for product_id in product_ids}
        self._fast_markets = list(FastMarket.objects.touching(period))

    def fast_periods(self, product: Product) -> list[Period]:
        return [market.period for market in self._fast_markets if market.product_id in (None, product.pk)]

    def is_fast(self, product: Product, at: datetime) -> bool:
        return any(at in period for period in self.fast_periods(product))

    def changes(self, product: Product) -> set[datetime]:
        """The instants at which anything that bears on the product's screening changes."""
        timelines = (self.settings.entries, self.tables[product.pk].entries, product.timeline.entries)
        edges = (edge for period in self.fast_periods(product) for edge in (period.starts_at, period.ends_at))
        return {start for entries in timelines for start, _ in entries} | set(edges)

    def months_to_expiry(self, instrument: Instrument, at: datetime) -> int | None:
        day = instrument.product.trading_date(at)
        expiry = instrument.on(day).expiry
        return months_between(day, expiry) if expiry else None

    def range_at(
        self, instrument: Instrument, at: datetime, reference: Decimal, leg_references: Prices | None = None
    ) -> ranges.Range | None:
        product = instrument.product
        table = self.tables[product.pk].at(at)
        if table is None:
            return None
        tick = product.terms_at(at).tick
        if instrument.is_strategy:
            day = product.trading_date(at)
            found = strategy_range(
                instrument.on(day).strategy, reference, leg_references or {}, table=table, tick=tick, day=day
            )
        else:
            found = table.read(reference, self.months_to_expiry(instrument, at), tick)
        return found and ranges.in_fast_market(found, ProductType(product.type), self.is_fast(product, at))

    @classmethod
    def for_trades(cls, trades: Collection[Trade]) -> "Parameters":
        times = [at for trade in trades for at in (trade.time, trade.event_at) if at]
        return cls({trade.product_id for trade in trades}, Period.through(min(times), max(times)))

    def range_steps(self, trade: Trade) -> tuple[str, ...]:
        """How a screened trade's range came about."""
        if trade.reference is None or trade.event_at is None:
            return ()
        legs = {leg: price and Decimal(price) for leg, price in (trade.leg_references or {}).items()}
        found = self.range_at(trade.instrument, trade.event_at, trade.reference, legs)
        return found.steps if found else ()

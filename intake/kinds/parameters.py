"""Ranges, fast markets, exchange rates and settlement prices."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from accounts import dated_settings
from common.errors import Refusal
from intake.batch import Batch
from intake.checking.codes import by_code, code_key
from intake.checking.columns import (
    DATE,
    INSTRUMENT,
    OWNING_PRODUCT,
    PRODUCT,
    VALID_FROM,
    Instant,
    Number,
    Text,
    Whole,
    currency,
    percent,
)
from intake.kinds.base import REPLACE_HINT, Kind, Records
from intake.storing import shared_rows
from market import locking
from market.models import FxRate, Product, Settlement
from rulebook import ranges as rules
from rulebook.periods import Period, day_period
from rulebook.terms import ProductType
from surveillance import ranges, services
from surveillance.models import FastMarket, RangeTable

Proposal = tuple[Any, Product, datetime, rules.RangeTable]


class Ranges(Kind):
    name = "ranges"
    columns = (
        PRODUCT,
        VALID_FROM,
        Number("price_from", minimum=0, default=0),
        Number("absolute", positive=True),
        percent("percent", positive=True),
        Whole("max_months"),
        Whole("floor_ticks"),
        percent("strategy_floor_percent", minimum=0, maximum=100),
    )
    models = (RangeTable,)
    screens = True

    def store(self, batch: Batch) -> int:
        if batch.load.door != batch.load.Door.COMMAND and dated_settings.in_force(batch.now).second_person:
            raise Refusal("Range changes need a second person. Use the range editor, or the command line.")
        stored = defaultdict(list)
        for version in RangeTable.objects.prefetch_related("tiers"):
            stored[version.product_id, version.valid_from].append(version)
        added = 0
        for row, product, start, table in self.proposals(batch):
            versions = stored[product.pk, start]
            comparable = versions[-1:] if batch.replaces else versions
            if problems := table.problems():
                batch.refuse(row, "product", f"has a table that cannot be used. {' '.join(problems)}")
            elif same := [each for each in comparable if each.rules.lines() == table.lines()]:
                shared_rows.note(batch, same[-1:])
            elif versions and not batch.replaces:
                batch.refuse(row, "product", f"has another table with this start; {REPLACE_HINT}")
            else:
                ranges.add_version(batch.load.loaded_by, product, table, batch.now, valid_from=start, load=batch.load)
                batch.footprint.touch(product.pk, Period(start))
                added += len(table.tiers)
        batch.stop_if_refused()
        return added

    def proposals(self, batch: Batch) -> Iterator[Proposal]:
        products = Product.objects.in_bulk()
        tables = defaultdict(list)
        for row in batch.rows():
            tables[row.product_id, row.valid_from].append(row)
        for (product_id, start), rows in tables.items():
            tiers = dict.fromkeys(rules.Tier(row.price_from, row.absolute, row.percent, row.max_months) for row in rows)
            floors = [self._floor(batch, rows, name) for name in ("floor_ticks", "strategy_floor_percent")]
            yield rows[0], products[product_id], start, rules.RangeTable(tuple(tiers), *floors)

    def _floor(self, batch: Batch, rows: list[Any], name: str) -> Any:
        stated = [row for row in rows if getattr(row, name)]
        for row in stated:
            if getattr(row, name) != getattr(stated[0], name):
                batch.refuse(row, name, "differs from an earlier line's: a floor holds for the whole table")
        return getattr(stated[0], name) if stated else None


class Percentiles(Ranges):
    """Eurex's Price Change Percentile file, as it is. It lists every product and has no date."""

    name = "percentiles"
    columns = (  # type: ignore[assignment]
        Text("product", required=True, also=("symbol",)),
        percent("price_change_percentile", positive=True, required=True),
        Instant("valid_from", or_date=True),
    )

    def proposals(self, batch: Batch) -> Iterator[Proposal]:
        rows = list(batch.rows())
        products = by_code(Product, {row.product for row in rows})
        used = 0
        for row in rows:
            product = products.get(code_key(row.product))
            if product is None or product.type != ProductType.FUTURE:
                continue
            used += 1
            table = rules.table_from_percentile(row.price_change_percentile)
            current = ranges.in_force(product, batch.now)
            if row.valid_from or current is None or current.rules.lines() != table.lines():
                yield row, product, row.valid_from or batch.now, table
            else:
                shared_rows.note(batch, [current])
        batch.notes.append(f"Futures products found: {used:,}. The other {len(rows) - used:,} rows were passed over.")
        if not batch.matching.gives("valid_from"):
            batch.notes.append("The ranges start now. For another start, give --set valid_from=DATE.")


class FastMarkets(Records):
    def hold(self, batch: Batch) -> None:
        named = batch.space.column(f"SELECT DISTINCT product_id FROM {batch.staged}") if batch.count else []
        locking.lock_every(services.options_among(None if None in named else named))

    def stored(self, batch: Batch, rows: list[Any]) -> None:
        for row in rows:
            market = FastMarket(product_id=row.product_id, starts_at=row.starts_at, ends_at=row.ends_at)
            for product_id in services.doubled_by(market, market.period):
                batch.footprint.touch(product_id, Period(row.starts_at))
            if market.period.ends_at > batch.now:
                services.announce(market, batch.now)


def _ends_after_start(row: Any) -> Iterator[tuple[str, str]]:
    if row.ends_at and row.ends_at <= row.starts_at:
        yield "ends_at", "is not after starts_at"


FAST_MARKETS = FastMarkets(
    "fast-markets",
    FastMarket,
    (OWNING_PRODUCT, Instant("starts_at", required=True, or_date=True), Instant("ends_at", or_date=True)),
    key=("product_id", "starts_at"),
    check=_ends_after_start,
    screens=True,
    fills_in=True,
)
FX_RATES = Records(
    "fx-rates", FxRate, (DATE, currency(), Number("per_eur", positive=True, required=True)), key=("currency", "date")
)
SETTLEMENTS = Records(
    "settlements",
    Settlement,
    (DATE, INSTRUMENT, Number("price", required=True, also=("settlementprice", "abrechnungspreis")), OWNING_PRODUCT),
    key=("instrument_id", "date"),
    period=lambda row: Period(day_period(row.date, UTC).starts_at),
    screens=True,
)

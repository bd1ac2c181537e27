"""Warning of outright futures whose prices look like a spread's.

An instrument that a file creates is an outright. If it is a spread, a percentage of its small price is a tiny range,
and nearly every trade in it raises an alert.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from django.db.models import OuterRef, Subquery

from common.bulk.relation import Relation
from intake.batch import Batch
from market.models import Instrument, Load, Trade
from rulebook.figures import plain
from rulebook.terms import InstrumentKind, ProductType

# The expiries of one future lie within this factor of each other, and a spread is at least `_GAP` times below them.
_SIBLINGS = 5
_GAP = 10
_NAMED = 5
_MOST_STORED_SIBLINGS = 200


def warn(batch: Batch, trades: Relation) -> None:
    """`trades` has `instrument_id` and `price`."""
    # A feed's notes go to a program, batch after batch. Its instruments are looked at when they are new.
    if batch.load.door == Load.Door.FEED and not batch.added_instruments:
        return
    figures = "avg(abs(price)) AS level, avg(sign(price)) AS sign, min(price) AS low, max(price) AS high"
    prices = {
        row.id: row for row in batch.space.rows(f"SELECT instrument_id AS id, {figures} FROM {trades} GROUP BY 1")
    }
    outrights = Instrument.objects.filter(kind=InstrumentKind.OUTRIGHT, product__type=ProductType.FUTURE)
    by_product: defaultdict[int, dict[str, Any]] = defaultdict(dict)
    for pk, code, product_id in outrights.filter(pk__any=list(prices)).values_list("pk", "code", "product"):
        by_product[product_id][code] = prices[pk]
    stored = _latest_prices(outrights.filter(product__in=by_product).exclude(pk__any=list(prices)))
    for product_id, own in by_product.items():
        level = siblings_level([*(row.level for row in own.values()), *stored[product_id]])
        if low := {code: row for code, row in own.items() if row.sign <= 0 or row.level * _GAP <= level}:
            batch.notes.append(_warning(low, level))


def siblings_level(levels: Iterable[float]) -> float:
    """The lowest of the prices that lie together far above the others. Zero if they do not fall apart like that."""
    ordered = sorted(levels, reverse=True)
    level = next((higher for higher, lower in pairwise(ordered) if higher >= lower * _GAP), 0)
    return level if level * _SIBLINGS >= ordered[0] else 0


def _latest_prices(instruments: Any) -> defaultdict[int, list[float]]:
    latest = Subquery(Trade.objects.filter(instrument=OuterRef("pk")).order_by("-time").values("price")[:1])
    found = defaultdict(list)
    for product_id, price in instruments.order_by("-pk").values_list("product", latest)[:_MOST_STORED_SIBLINGS]:
        if price is not None:
            found[product_id].append(float(abs(price)))
    return found


def _warning(low: Mapping[str, Any], level: float) -> str:
    named = [f"{code} ({plain(row.low)} to {plain(row.high)})" for code, row in low.items()]
    listed = ", ".join(named[:_NAMED]) + (f" and {len(named) - _NAMED:,} more" if len(named) > _NAMED else "")
    beside = f", beside others of the product at about {level:,.{0 if level >= 100 else 2}f}" if level else ""
    return (
        f"Warning: outrights whose prices look like a spread's{beside}: {listed}. As outrights they raise false "
        "alerts. Load spreads as instruments of the kind futures_strategy, with their legs, and their trades are "
        "screened again."
    )

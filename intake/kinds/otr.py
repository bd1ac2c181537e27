"""What the order to trade ratios need besides the order log."""

from collections.abc import Iterator
from typing import Any

from intake.batch import Footprint
from intake.checking.columns import (
    DATE,
    PARTICIPANT,
    PRODUCT,
    VALID_FROM,
    Choice,
    Flag,
    Instant,
    Number,
    Whole,
    fraction,
)
from intake.kinds.base import Records, around, from_valid_from
from otr import services
from otr.models import DailyParameters, MmBase, MonthlyParameters, Obligations, QuotePerformance, VolatilityFactor
from rulebook.otr import VOLATILITY_FACTORS, VOLATILITY_FACTORS_SINCE, FloorBasis

VALID_UNTIL = Instant("valid_until", or_date=True)
DATED = ("product_id", "valid_from")


class OtrRecords(Records):
    def follow_up(self, footprint: Footprint) -> None:
        services.follow_change(self.model, footprint.products)


def ends_after_start(row: Any) -> Iterator[tuple[str, str]]:
    if row.valid_until and row.valid_until <= row.valid_from:
        yield "valid_until", "is not after valid_from"


def is_a_published_factor(row: Any) -> Iterator[tuple[str, str]]:
    if row.factor not in VOLATILITY_FACTORS:
        yield "factor", f"is none of {', '.join(map(str, VOLATILITY_FACTORS))}"
    elif row.factor != 1 and row.date < VOLATILITY_FACTORS_SINCE:
        yield "date", f"is before {VOLATILITY_FACTORS_SINCE}, when the volatility factor came in; leave the row out"


def _share(name: str, *, required: bool = True) -> Number:
    return fraction(name, required=required, minimum=0, maximum=1)


def _amount(name: str) -> Number:
    return Number(name, required=True, minimum=0)


KINDS = [
    OtrRecords(
        "otr-parameters",
        MonthlyParameters,
        (
            PRODUCT,
            VALID_FROM,
            _amount("volume_factor"),
            _amount("non_mm_floor"),
            _share("grace_factor"),
            _share("quote_requirement"),
            Choice("floor_basis", of=FloorBasis, default=FloorBasis.DAY),
            VALID_UNTIL,
        ),
        key=DATED,
        period=from_valid_from,
        check=ends_after_start,
    ),
    OtrRecords(
        "mm-bases",
        MmBase,
        (PRODUCT, VALID_FROM, _share("spread_quality_from"), _amount("mm_base")),
        key=(*DATED, "spread_quality_from"),
        period=from_valid_from,
    ),
    OtrRecords(
        "otr-daily-parameters",
        DailyParameters,
        (
            PRODUCT,
            VALID_FROM,
            _amount("volume_limit"),
            _amount("count_limit"),
            Whole("minimum_volume", required=True, positive=True),
            Whole("minimum_trades", required=True, positive=True),
            _share("quote_requirement", required=False),
            Number("mm_volume_limit", positive=True),
            Number("mm_count_limit", positive=True),
            VALID_UNTIL,
        ),
        key=DATED,
        period=from_valid_from,
        check=ends_after_start,
    ),
    OtrRecords(
        "otr-volatility-factors",
        VolatilityFactor,
        (DATE, PRODUCT, Number("factor", required=True, positive=True)),
        key=("product_id", "date"),
        period=lambda row: around(row.date, days=1),
        check=is_a_published_factor,
    ),
    OtrRecords(
        "mm-obligations",
        Obligations,
        (
            PRODUCT,
            VALID_FROM,
            Number("max_spread", required=True, positive=True),
            Whole("min_size", required=True),
            Whole("instruments", positive=True, default=1),
            Flag("limit_orders", default=False),
        ),
        key=DATED,
        period=from_valid_from,
    ),
    OtrRecords(
        "quote-performance",
        QuotePerformance,
        (
            DATE,
            PARTICIPANT,
            PRODUCT,
            _share("quote_performance"),
            _share("spread_quality"),
            _amount("average_quote_size"),
        ),
        key=("product_id", "date", "participant_id"),
        period=lambda row: around(row.date, days=31),
    ),
]

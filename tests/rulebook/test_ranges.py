import csv
from collections import defaultdict
from datetime import date, time, timedelta
from decimal import Decimal as D
from zoneinfo import ZoneInfo

import pytest

from rulebook.periods import Hours
from rulebook.ranges import RangeTable, Tier, table_from_percentile
from rulebook.settings import Settings
from rulebook.strategies import Leg, Strategy, strategy_range
from rulebook.terms import InstrumentKind, ProductType, PutCall, Side
from rulebook.voting import next_tick_towards
from tests.helpers import at, real_file

TICK = D("0.5")
BUCKETS = RangeTable((Tier(absolute=D(1), max_months=3), Tier(absolute=D(2), max_months=24), Tier(absolute=D(3))))


def spread():
    legs = [
        Leg(f"M{month}", side, 1, "F", ProductType.FUTURE, date(2019, month, 20))
        for month, side in ((9, Side.SELL), (6, Side.BUY))
    ]
    return Strategy(InstrumentKind.FUTURES_STRATEGY, tuple(legs))


@pytest.mark.parametrize(("months", "width"), [(0, 1), (3, 1), (4, 2), (24, 2), (25, 3), (None, 3)])
def test_the_expiry_bucket_includes_its_last_month(months, width):
    assert BUCKETS.read(D(100), months, D("0.1")).width == width


def test_a_tier_starts_at_its_price_by_absolute_value():
    table = RangeTable((Tier(absolute=D(2)), Tier(D(20), percent=D(50))))
    assert [table.read(D(price), None, TICK).width for price in ("19.9", "20", "-20")] == [2, 10, 10]


def test_the_percentile_gives_a_fifth_with_its_floors():
    table = table_from_percentile(D("8.512717"))
    assert table.tiers[0].percent == D("1.7025434")
    assert table.read(D(10), None, TICK).width == 4 * TICK


@pytest.mark.parametrize(("floor", "width"), [(None, 120), (D(10), 12)])
def test_only_a_table_with_a_strategy_floor_is_read_at_the_spreads_own_price(floor, width):
    table = RangeTable((Tier(percent=D(1)),), strategy_floor_percent=floor)
    found = strategy_range(
        spread(), D(-10), {"M6": D(12_000), "M9": D(99_999)}, table=table, tick=TICK, day=date(2019, 4, 10)
    )
    assert found.width == width


def test_a_strategy_has_no_range_while_the_leg_that_it_needs_has_no_reference():
    terms = {"tick": TICK, "day": date(2014, 1, 1)}
    assert strategy_range(spread(), D(-10), {}, table=RangeTable((Tier(percent=D(1)),)), **terms) is None
    flat = strategy_range(spread(), D(-10), {}, table=RangeTable((Tier(absolute=D(50)),)), **terms)
    assert flat.width == 50
    assert "the trade is older" in flat.steps[0]


@pytest.mark.parametrize(
    ("tiers", "word"),
    [
        ((), "at least one"),
        ((Tier(absolute=D(1)), Tier(percent=D(1))), "Overlap"),
        ((Tier(D(5), absolute=D(1)),), "Gap"),
        ((Tier(absolute=D(1)), Tier(D(5), absolute=D(1), max_months=3)), "Gap"),
        ((Tier(absolute=D(1), percent=D(1)),), "either"),
    ],
)
def test_overlaps_and_gaps_are_named(tiers, word):
    assert word in " ".join(RangeTable(tiers).problems())


@pytest.mark.parametrize(
    ("price", "rounded"), [("99.2", "99.5"), ("100.8", "100.5"), ("99.5", "99.5"), ("100.1", "100.2")]
)
def test_a_corrected_price_rounds_towards_the_reference_and_never_past_it(price, rounded):
    assert next_tick_towards(D("100.2"), D(price), TICK) == D(rounded)


def test_rules_are_cited_as_they_were_numbered_on_the_day():
    assert [Settings().cite("5", day) for day in (date(2019, 2, 28), date(2019, 3, 1))] == ["No. 2.8.5", "No. 2.9.5"]


def test_an_overnight_session_closes_the_next_day_in_elapsed_time():
    session = Hours(time(22), time(6), ZoneInfo("Europe/Berlin")).session_of(at("04:00", "2019-03-31"))
    assert session.ends_at - session.starts_at == timedelta(hours=7)


def test_every_standard_strategy_of_the_four_kinds_can_be_expressed():
    kinds = {
        "FUTURES_SPREAD": InstrumentKind.FUTURES_STRATEGY,
        "STANDARD_FUTURES_STRATEGY": InstrumentKind.FUTURES_STRATEGY,
        "PACK_AND_BUNDLE": InstrumentKind.FUTURES_STRIP,
        "STANDARD_OPTION_STRATEGY": InstrumentKind.OPTIONS_STRATEGY,
        "OPTION_VOLATILITY_STRATEGY": InstrumentKind.VOLATILITY_STRATEGY,
    }
    listed = defaultdict(list)
    with real_file("eurex-strategy-types.csv").open() as file:
        for row in csv.DictReader(file, delimiter=";"):
            if row["InstrumentType"] in kinds:
                listed[
                    kinds[row["InstrumentType"]], row["InstrumentSubTypeID"], row["ShortName"], row["Market"]
                ].append(row)
    assert len(listed) > 150

    for (kind, *name), rows in listed.items():
        legs = [
            Leg(
                f"L{n}",
                Side(row["LegBuySell"].lower()),
                int(row["Ratio"]),
                "P",
                kind.product_type,
                date(2020 + n, 3, 1),
                D(n),
                PutCall(row["CallPut"]) if row["CallPut"] else None,
            )
            for n, row in enumerate(rows)
        ]
        if kind is InstrumentKind.VOLATILITY_STRATEGY:
            legs.append(Leg("U", Side(rows[0]["UnderlyingBuySell"].lower()), 1, "F", ProductType.FUTURE))
        strategy, prices = Strategy(kind, tuple(legs)), {leg.instrument: D(100) for leg in legs}
        assert strategy.problems() == [], name
        for day in (date(2016, 1, 1), date(2019, 1, 1)):
            table = RangeTable((Tier(absolute=D(2), percent=None),))
            assert (
                strategy_range(strategy, strategy.price(prices, prices), prices, table=table, tick=TICK, day=day).width
                >= 2
            )

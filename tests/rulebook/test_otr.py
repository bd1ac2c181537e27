from datetime import date, timedelta
from decimal import Decimal as D
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rulebook import otr, quoting
from rulebook.orders import Action, OrderEvent, OrderType
from rulebook.otr import DailyParameters, Month, Parameters, Tally
from rulebook.periods import Period
from rulebook.quoting import Obligations, Quoting
from rulebook.terms import Side
from tests.helpers import at

DAYS = [date(2019, 6, day) for day in range(1, 11)]
RULES = Parameters(D(10), D(100), D("0.25"), D("0.8"), mm_bases=((D(0), D(10)), (D("0.4"), D(30))))
SESSION = Period(at("09:00"), at("19:00"))


def month(through=DAYS[-1], rules=RULES):
    return Month(DAYS, dict.fromkeys(DAYS, rules), through)


@pytest.mark.parametrize(
    ("performance", "quality", "floor"),
    [("0.2", "0.5", 100), ("0.21", "0.4", 315), ("0.21", "0.39", 105), ("0.5", "0", 250)],
)
def test_the_market_makers_floor_needs_more_than_the_grace_share(performance, quality, floor):
    assert RULES.floor(Quoting(D(performance), D(quality), D(50)), 10).amount == floor


def test_a_monthly_floor_adds_up_exactly():
    rules = Parameters(D(0), D(1000), D(0), D(0), otr.FloorBasis.MONTH)
    standing = Month(DAYS[:3], dict.fromkeys(DAYS, rules), DAYS[-1]).standing({DAYS[0]: Tally(1000)}, {})
    assert (standing.limit, standing.breach) == (1000, False)


def test_the_projection_says_what_is_left_and_what_would_cure():
    standing = month(DAYS[4]).standing({DAYS[0]: Tally(900, 10)}, {})
    assert (standing.limit, standing.projected_ratio) == (600, Fraction(3, 2))
    assert (standing.volume_left, standing.cure_contracts) == (200, 60)


@given(
    st.dictionaries(st.sampled_from(DAYS), st.builds(Tally, st.integers(0, 9999), st.integers(0, 99)), min_size=1),
    st.sets(st.sampled_from(DAYS)),
)
def test_the_month_is_the_sum_of_its_days_and_the_cure_is_just_enough(tallies, quoted_days):
    quoted = dict.fromkeys(quoted_days, Quoting(D("0.9"), D("0.5"), D(7)))
    standing = month().standing(tallies, quoted)
    assert standing.limit == sum(day.limit for day in month().days(tallies, quoted))
    if standing.breach:
        shortfall = standing.ordered_volume - standing.limit
        assert (standing.cure_contracts - 1) * 10 < shortfall <= standing.cure_contracts * 10


def test_without_parameters_there_is_no_verdict():
    assert Month(DAYS, {}, DAYS[-1]).standing({DAYS[0]: Tally(5)}, {}).breach is None


@pytest.mark.parametrize(
    ("counted", "performance", "breach"),
    [
        (Tally(1100, 0, 60), None, False),
        (Tally(1101, 0, 1), None, True),
        (Tally(1, 0, 61), None, True),
        (Tally(2200, 200, 1), None, False),
        (Tally(1101), "0.8", False),
        (Tally(1101), "0.79", True),
    ],
)
def test_daily_limits(counted, performance, breach):
    rules = DailyParameters(D(10), D(5), 100, 10, D("0.8"), mm_volume_limit=D(50))
    assert rules.standing(counted, performance and Quoting(D(performance), D(1), D(1))).breach is breach


def test_quoting_counts_only_the_time_within_the_obligations():
    def side(hours, name, action, size, price):
        side = Side.BUY if name == "bid" else Side.SELL
        return OrderEvent(
            SESSION.starts_at + timedelta(hours=hours),
            "M",
            name,
            action,
            size,
            side=side,
            price=D(price),
            type=OrderType.QUOTE,
        )

    events = [
        side(-1, "bid", Action.ADD, 10, 99),
        side(-1, "ask", Action.ADD, 30, 100),
        side(2, "ask", Action.MODIFY, 30, 104),  # Too wide.
        side(4, "bid", Action.MODIFY, 20, 100),  # Exactly the widest.
        side(6, "bid", Action.FILL, 16, 100),  # Too small.
    ]
    duties = Obligations(D(4), 5)
    found = quoting.quoting([quoting.time_quoted(events, duties, SESSION)], duties, SESSION)
    assert found == Quoting(D("0.4"), D("0.375"), D(15))

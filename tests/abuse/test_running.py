"""When the detectors run, what they keep, and what Coverage says of them."""

import random
from datetime import date, timedelta
from decimal import Decimal
from types import SimpleNamespace

import pytest
from django.db import DatabaseError, transaction

from abuse import running, services, tape, tasks, thresholds
from abuse.detecting import detect
from abuse.models import CrossRequest, DaySummary, ThresholdChange
from accounts.models import AuditEntry
from common.errors import Conflict, Refusal
from compliance import selectors
from intake.services import post_batch
from intake.storing.withdrawal import withdraw
from market.models import Product
from rulebook.abuse.catalogue import PATTERNS
from rulebook.periods import Period
from surveillance.models import Alert
from tests import helpers
from tests.abuse import tapes
from tests.abuse.tapes import CLOSES, after, ordinary, ring, rush, trade
from tests.helpers import NOW

DAY = date(2019, 4, 10)
ORDER_COLUMNS = "time,participant,instrument,order_id,action,quantity,side,price,trader,client"
RING = tapes.rows(A=ring(["F10", "F11"], [50] * 3))
MARKING = [trade(after(-30 + number, CLOSES), 100 + number / 10, 50, "F10", "F01") for number in range(6)]


@pytest.fixture(scope="module")
def _market(module_db):
    tapes.market("A", "B")
    tapes.market("C", code="OTHER")
    return SimpleNamespace(**{role: helpers.person(role, role) for role in ("admin", "supervisor", "feed")})


@pytest.fixture
def staff(_market, db):
    return _market


def standing():
    alerts = Alert.objects.filter(code__in=PATTERNS, supported=True).order_by("code", "key")
    return list(alerts.values_list("code", "key", "occurred_at", "subject", "score", "evidence"))


def codes():
    return [code for code, *_ in standing()]


def days_earlier(rows, days=1):
    return [row | {"time": row["time"] - timedelta(days=days)} for row in rows]


def lacking():
    [coverage] = selectors.coverage(DAY, Product.objects.get(code="FUT"))
    return {run.code: run.missing for run in coverage.checks if run.code in PATTERNS}


def change(admin, valid_from=DAY, pattern="circular_trading", product=None, **values):
    values = {name: value and Decimal(value) for name, value in values.items()}
    services.set_thresholds(
        admin, NOW, pattern=pattern, valid_from=valid_from, values=values, reason="Too many", product=product
    )
    running.JOB.work(NOW, wait=True)


def test_any_order_and_batching_gives_the_same_alerts(staff):
    today = [*ordinary(), *ring(["F01", "F02", "F03"], [50] * 4), *MARKING]
    rows = tapes.rows(A=[*days_earlier(ordinary(seed=1)), *today], B=[*ordinary(), *rush(150, 90, 15)], C=today)
    with helpers.rolled_back():
        tapes.load(rows)
        at_once = standing()
    random.Random(0).shuffle(rows)

    for part in range(3):
        tapes.load(rows[part::3])

    assert {code for code, *_ in at_once} == {"circular_trading", "marking_the_close", "pump_and_dump"}
    assert standing() == at_once


def test_products_that_are_not_read_together_give_the_same_alerts(staff, monkeypatch):
    monkeypatch.setattr(tape, "MOST_HELD", 1)

    tapes.load([*RING, *tapes.rows(C=ring(["F10", "F11"], [50] * 3))])

    assert codes() == ["circular_trading"] * 4


def test_a_late_earlier_day_sets_the_norm_and_its_withdrawal_takes_that_back(staff):
    wild = [*ordinary(firms=()), *rush(150, 90, 15, firms=())]
    tapes.load(tapes.rows(A=wild))
    [alone] = standing()

    again = rush(150, 90, 15, firms=(), start=20_000)
    earlier = tapes.load(tapes.rows(A=days_earlier([*wild, *again])))
    assert [at.date() for _, _, at, *_ in standing()] == [DAY - timedelta(days=1)]

    withdraw(None, earlier, NOW, reason="Wrong file")
    assert standing() == [alone]
    assert list(DaySummary.objects.values_list("trading_date", flat=True)) == [DAY]


def test_one_pump_does_not_hide_the_next_days(staff):
    wild = [*ordinary(firms=()), *rush(150, 90, 15, firms=())]

    tapes.load(tapes.rows(A=[*days_earlier(wild), *wild]))

    assert codes() == ["pump_and_dump"] * 2


def test_an_alert_grows_with_its_episode(staff):
    laps = tapes.rows(A=ring(["F10", "F11"], [50] * 5))
    tapes.load(laps[:6])
    first = Alert.objects.get(participant__code="F10")

    tapes.load(laps[6:])

    grown = Alert.objects.get(participant__code="F10")
    assert (grown.pk, len(grown.evidence["instances"])) == (first.pk, 5)
    assert grown.score > first.score


def test_the_close_is_judged_once_it_has_passed_though_no_more_data_comes(staff):
    tapes.load(tapes.rows(A=[*ordinary(until=after(-60, CLOSES)), *MARKING]), now=after(-5, CLOSES))
    assert (codes(), lacking()["marking_the_close"]) == ([], "the close, which is still to come")

    running.JOB.work(after(1, CLOSES), wait=False)

    assert (codes(), lacking()["marking_the_close"]) == (["marking_the_close"], "")
    assert not running.JOB.due.exists()


def test_a_live_batch_leaves_detection_to_the_sweep(staff):
    fields = ("trade_id", "instrument", "price", "quantity", "buyer", "seller")
    rows = [{"time": row["time"].isoformat(), **{name: row[name] for name in fields}} for row in RING]
    post_batch(staff.feed, "trades", rows, NOW)
    assert codes() == []

    tasks.detect_due()

    assert codes() == ["circular_trading"] * 2


@pytest.mark.parametrize(("kind", "days"), [("trades", [DAY]), ("products", [DAY]), ("quotes", [])])
def test_a_day_that_changes_with_no_new_row_becomes_due(staff, kind, days):
    tapes.load([*days_earlier(RING), *RING])

    running.mark_arrival(kind, [], {Product.objects.get(code="FUT").pk: Period.through(after(1), after(1))})

    assert list(running.JOB.due.values_list("trading_date", flat=True)) == days


def test_a_worker_rests_once_its_turns_have_used_their_share_of_the_time(staff, monkeypatch):
    clock = iter([0, 4, 0, 4, 0, 0])
    monkeypatch.setattr(running, "monotonic", lambda: next(clock))

    def works_at(second):
        running.JOB.mark([(Product.objects.get(code="FUT").pk, DAY)])
        running.work_in_turns(after(second, NOW))
        return not running.JOB.due.exists()

    assert [works_at(second) for second in (0, 4, 39, 40)] == [True, True, False, True]


@pytest.mark.parametrize(
    ("rows", "wash", "others"),
    [
        (ordinary(5, firms=()), "the parties of trades", "the parties of trades"),
        (ordinary(5), "clients, accounts or traders", ""),
        ([trade(after(1), 100, 1, "F01", "F02", buy_client="K")], "", ""),
        (
            [trade(after(1), 100, 1, "F01", "F01", buy_account="A"), trade(after(2), 100, 1, "F01")],
            "a party of 1 of the trades; clients, accounts or traders for 1 of the trades within one firm",
            "a party of 1 of the trades",
        ),
    ],
)
def test_coverage_says_what_each_pattern_lacked(staff, rows, wash, others):
    tapes.load(tapes.rows(A=rows))

    found = lacking()

    assert found.keys() == PATTERNS.keys()
    assert (found["wash_trade"], found["pump_and_dump"]) == (wash, "")
    assert found["circular_trading"] == found["marking_the_close"] == others


@pytest.mark.parametrize(
    ("fills", "order_ids", "whose", "expected"),
    [
        (True, True, ("T1,", "T1,"), "Trader T1 of F01 traded with itself"),
        (True, False, ("T1,", "T1,"), "Trader T1 of F01 traded with itself"),
        (False, True, ("T1,", "T1,"), "Trader T1 of F01 traded with itself"),
        (True, True, ("T1,K", "T2,K"), "Client K of F01 traded with itself"),
        (True, True, ("T1,", "T2,"), None),
        (True, True, ("T1,K", "T1,L"), None),
    ],
)
def test_a_late_order_log_tells_who_was_on_both_sides(staff, fills, order_ids, whose, expected):
    ids = {"buy_order": "buy", "sell_order": "sell"} if order_ids else {}
    tapes.load(tapes.rows(A=[trade(helpers.at("10:00:01"), 100, 25, "F01", "F01", **ids)]))
    steps = [("10:00:00", "add"), ("10:00:01", "fill")][: 1 + fills]
    events = [
        f"2019-04-10 {clock},F01,A,{side},{action},25,{side},100,{author}"
        for clock, action in steps
        for side, author in zip(("buy", "sell"), whose, strict=True)
    ]

    helpers.load("orders", "\n".join([ORDER_COLUMNS, *events]))

    assert Alert.objects.filter(code="wash_trade").values_list("summary", flat=True).first() == expected
    assert lacking()["wash_trade"] == ""


def test_a_day_with_only_quotes_lacks_what_every_pattern_needs(staff):
    helpers.load("quotes", "time,instrument,bid,ask\n2019-04-10 10:00:00,A,99,101")

    assert set(lacking().values()) == {"trades and orders"}


def test_the_page_and_the_api_show_a_pattern_that_could_not_run(staff):
    tapes.load(tapes.rows(A=ordinary(5, firms=())))
    client = helpers.signed_in(staff.supervisor)

    [coverage] = client.get("/api/v1/coverage/?product=FUT").json()

    expected = {"code": "circular_trading", "status": "not_checked", "missing": "the parties of trades", "findings": 0}
    assert expected in coverage["checks"]
    assert "Circular trading: lacks the parties of trades" in client.get("/coverage/").text


def test_a_threshold_holds_from_its_day_and_is_on_the_record(staff):
    tapes.load([*days_earlier(RING), *RING])

    change(staff.admin, fewest_laps=4)

    assert {at.date() for _, _, at, *_ in standing()} == {DAY - timedelta(days=1)}
    entry = AuditEntry.objects.get(action="abuse.thresholds_set")
    assert (entry.before, entry.after) == ({"fewest_laps": "3"}, {"fewest_laps": "4", "reason": "Too many"})
    with pytest.raises(DatabaseError), transaction.atomic():
        ThresholdChange.objects.update(reason="")


def test_a_products_own_threshold_goes_first_until_it_is_taken_back(staff):
    own, other = (Product.objects.get(code=code) for code in ("FUT", "OTHER"))
    change(staff.admin, date(2019, 1, 1), product=own, fewest_laps=9)
    change(staff.admin, date(2019, 2, 1), fewest_laps=5)
    change(staff.admin, date(2019, 3, 1), product=own, fewest_laps=None)

    def laps(product):
        days = (date(2019, month, 1) for month in (1, 2, 3))
        return [thresholds.in_force(product, day)["circular_trading"]["fewest_laps"] for day in days]

    assert (laps(own), laps(other)) == ([9, 9, 5], [3, 5, 5])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"fewest_laps": 1}, "from 2 to 100"),
        ({"fewest_laps": "NaN"}, "from 2 to 100"),
        ({"fewest_laps": "2.5"}, "whole number"),
        ({"laps": 3}, "not a threshold"),
        ({}, "at least one"),
        ({"pattern": "insider"}, "not a pattern"),
    ],
)
def test_a_bad_threshold_is_refused(staff, values, message):
    with pytest.raises(Refusal, match=message):
        change(staff.admin, **values)
    assert not ThresholdChange.objects.exists()


def test_a_stale_edit_is_refused(staff):
    change(staff.admin, fewest_laps=4)
    again = {"pattern": "circular_trading", "valid_from": DAY, "values": {"fewest_laps": Decimal(5)}, "reason": "More"}

    with pytest.raises(Conflict):
        services.set_thresholds(staff.admin, NOW, **again, based_on=0)


def test_trying_thresholds_stores_nothing(staff):
    tapes.load(RING)
    before, product = standing(), Product.objects.get(code="FUT")
    stricter = thresholds.proposed(pattern="circular_trading", valid_from=DAY, values={"fewest_laps": Decimal(4)})

    assert {alert.key for alert in detect(product, DAY).alerts} == {key for _, key, *_ in before}
    assert detect(product, DAY, thresholds.resolved([stricter], DAY)).alerts == []
    assert standing() == before


def test_every_shipped_threshold_lies_within_its_bounds():
    declared = [each for pattern in PATTERNS.values() for each in pattern.thresholds]

    assert [each.name for each in declared if each.objection_to(each.shipped)] == []


def test_cross_requests_load_once_and_can_be_withdrawn(staff):
    text = "time,participant,instrument,quantity\n2019-04-10 10:00:00,F01,A,25"
    first, second = helpers.load("cross-requests", text), helpers.load("cross-requests", text)
    assert (first.added, second.added) == (1, 0)
    assert CrossRequest.objects.values_list("time", "quantity").get() == (helpers.at("10:00"), 25)

    for load in (first, second):
        withdraw(None, load, NOW, reason="Wrong file")

    assert not CrossRequest.objects.exists()

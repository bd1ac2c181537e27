from datetime import date, timedelta

import pytest

from compliance import feeds, running, selectors, services
from compliance.checks import CHECKS
from compliance.models import CheckRun
from compliance.replay import replay
from intake import pipeline
from intake import services as intake
from market.models import Instrument
from rulebook.periods import Period
from surveillance.models import Alert
from tests.helpers import NOW, at, future, load, person

CODES = [check.code for check in CHECKS]
DAY = "2025-06-10"
OFF_BOOK = (
    "trade_id,instrument,participant,side,agreed_at,entered_at,confirmed_at\n"
    "B,SRUL-BLOCK,ALPHA,buy,2025-06-10 10:00,2025-06-10 10:05,{}"
)


@pytest.fixture(scope="module")
def staff(module_db):
    instruments = ["SRUL-BLOCK", "SRUL-BOC", "SRUL-CHAIN", "SRUL-AUCTION"]
    future(
        "SRUL",
        instruments=instruments,
        firms=("ALPHA", "BRAVO", "CLEAR", "ECHO", "MAKER"),
        tick=1,
        opens="08:00",
        closes="22:00",
    )
    load("participants", "participant,role\nFOXTROT,non_clearing")
    return {role: person(role, role) for role in ("feed", "supervisor", "admin")}


def raised():
    return sorted(Alert.objects.filter(supported=True).values_list("code", flat=True))


def run_of(code, product="SRUL", day=DAY):
    return CheckRun.objects.get(code=code, product__code=product, trading_date=day)


def test_a_check_that_lacks_something_says_what(db, staff):
    load("orders", "time,participant,instrument,order_id,action,quantity\n2025-06-10 10:00,ALPHA,SRUL-BOC,A,add,1")
    assert {run.status for run in CheckRun.objects.filter(code__in=CODES)} == {"not_checked"}
    assert run_of("boc_order").missing == "the order log's column order_type"
    assert run_of("volatility_interruption").missing == "trades; phases"
    lacking = [{run.code for run in each.not_checked} for each in selectors.coverage(date.fromisoformat(DAY))]
    assert lacking and all(codes >= set(CODES) for codes in lacking)


def test_a_confirmation_that_never_comes_is_noticed_with_no_further_load_and_cured_by_late_data(db, staff):
    load("off-book", OFF_BOOK.format(""), now=at("10:10", DAY))
    assert raised() == []
    running.mark_expired_limits(at("10:21", DAY))
    pipeline.catch_up(at("10:21", DAY))
    assert raised() == ["off_book_confirmation"]
    load("off-book", OFF_BOOK.format("2025-06-10 10:20"))
    assert (raised(), Alert.objects.count()) == ([], 1)


def test_a_check_starts_on_its_date(db, staff):
    load("off-book", OFF_BOOK.format(""))
    for start, expected in ((date(2025, 6, 11), []), (date(2025, 6, 10), ["off_book_confirmation"])):
        services.set_start(staff["admin"], NOW, code="off_book_confirmation", start_date=start)
        pipeline.catch_up(NOW)
        assert raised() == expected


def test_a_clearing_member_counts_from_its_first_instant(db, staff):
    load(
        "trades",
        "trade_id,time,instrument,price,quantity,buyer,seller\n"
        "C1,2025-06-10 09:59:59.999999,SRUL-CHAIN,100,1,FOXTROT,ECHO\nC2,2025-06-10 10:00,SRUL-BOC,100,1,FOXTROT,ECHO",
    )
    load("participants", "participant,role,clearing_member,valid_from\nFOXTROT,non_clearing,CLEAR,2025-06-10 10:00")
    assert list(Alert.objects.filter(supported=True).values_list("subject", flat=True)) == ["C1"]


def test_an_order_from_an_earlier_day_is_in_the_book(db, staff):
    header = "time,participant,instrument,order_id,action,quantity,side,price,order_type"
    load("orders", f"{header}\n2025-06-10 10:00,ECHO,SRUL-BOC,B,add,5,buy,100,boc")
    assert raised() == []
    load(
        "orders",
        f"{header}\n2025-06-02 10:00,MAKER,SRUL-BOC,A,add,9,sell,100,limit\n"
        f"2025-06-03 10:00,MAKER,SRUL-BOC,A,fill,2,,100,",
    )
    assert raised() == ["boc_order"]
    replayed = replay(Instrument.objects.get(code="SRUL-BOC"), at("10:00", DAY))
    assert replayed["steps"][replayed["start"]]["sell"] == [["100", "7"]]


def test_a_recorded_break_off_excuses_an_auction_whose_price_was_out_of_range(db, staff):
    load("trades", "time,instrument,price,quantity,buyer,seller\n2025-06-10 17:00,SRUL-AUCTION,100,1,ECHO,BRAVO")
    load(
        "phases",
        "time,instrument,phase\n2025-06-10 17:30,SRUL-AUCTION,closing_auction\n2025-06-10 17:35,SRUL-AUCTION,closed",
    )
    load(
        "orders",
        "time,participant,instrument,order_id,action,quantity,side,price\n"
        "2025-06-10 17:31,ECHO,SRUL-AUCTION,B,add,5,buy,150\n2025-06-10 17:31,BRAVO,SRUL-AUCTION,S,add,5,sell,150",
    )
    assert raised() == ["closing_auction"]
    instrument = Instrument.objects.get(code="SRUL-AUCTION")
    services.record_break_off(
        staff["supervisor"], NOW, instrument=instrument, trading_date=date.fromisoformat(DAY), reason="Far off"
    )
    assert raised() == []
    assert [
        each["label"] for each in selectors.shaded_phases(instrument, Period(at("17:00", DAY), at("18:00", DAY)))
    ] == ["Closing auction, broken off"]
    load("references", "time,instrument,price\n2025-06-10 17:34:30,SRUL-AUCTION,150")
    assert raised() == ["closing_auction"]


def test_a_live_feed_that_goes_quiet_is_one_alert(db, staff):
    last = at("10:00", DAY)
    intake.post_batch(staff["feed"], "quotes", [{"time": last, "instrument": "SRUL-BOC", "bid": 1, "ask": 2}], last)
    for seconds, expected in ((300, []), (301, ["quiet_feed"]), (900, ["quiet_feed"])):
        feeds.watch(last + timedelta(seconds=seconds))
        assert raised() == expected

import csv
from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal as D

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from accounts.models import Notice
from common.errors import Refusal
from intake import services as intake
from intake.checking.problems import RepeatedRows
from market import calendars
from market.models import Product
from otr import months, selectors, services
from otr.models import DailyRatio, DayTotal, MonthlyParameters, Ratio, Report
from rulebook import otr
from rulebook.orders import Action, Cause, OrderEvent
from surveillance.models import Alert
from tests.helpers import EXAMPLES, NOW, at, examples, export, load, load_folder, person, rolled_back, signed_in

HEADER = "time,participant,instrument,order_id,action,quantity"
PARAMETERS = {"volume_factor": D(100), "grace_factor": D("0.25"), "quote_requirement": D("0.8"), "floor_basis": "day"}


@pytest.fixture(scope="module")
def admin(module_db):
    load_folder(EXAMPLES / "otr")
    return person("admin", "admin")


@pytest.fixture(autouse=True)
def _example(admin, db):
    pass


def ratio(firm, month, product="FDAX"):
    return Ratio.objects.get(
        participant__code=firm, report__product__code=product, report__month=f"{month}-01", report__is_current=True
    )


def every_day(month, last, size=100):
    return [f"{month}-{day:02} 10:00,ECHO,FDAX-SEP,{month}{day},add,{size}" for day in range(1, last + 1)]


def test_the_worked_example():
    with (EXAMPLES / "otr" / "expected-2016-06.csv").open() as file:
        expected = list(csv.DictReader(file))

    def figures(row):
        return [
            *(row[name] for name in ("participant", "product", "breach")),
            *(round(D(row[name]), 4) for name in ("ordered_volume", "traded_volume", "limit", "ratio")),
        ]

    assert list(map(figures, export("otr", "--month", "2016-06"))) == list(map(figures, expected))
    assert sorted(Alert.objects.filter(code="otr").values_list("participant__code", flat=True)) == ["DELTA", "MAKER"]
    assert Notice.objects.filter(participant__code="DELTA", subject__contains="breached").count() == 1


def test_the_days_say_which_floor_applied_and_why():
    found = ratio("MAKER", "2016-06")
    rows = selectors.day_rows(found.participant, found.report.product, found.report.month, NOW)
    assert [(row.floor_kind, row.floor) for row in rows[:3]] == [
        ("market_maker", 13_500),
        ("ordinary", 1000),
        ("ordinary", 1000),
    ]
    assert "not above 0.2" in rows[1].why
    assert (rows[-1].limit_so_far, rows[7].gaps) == (34_500, "No order log")


events = st.lists(
    st.tuples(
        st.sampled_from([1, 1, 2, 86_400]),
        st.sampled_from(["ALPHA", "BRAVO"]),
        st.sampled_from(["FDAX-SEP", "FDAX-SEP", "FDAX-DEC"]),
        st.sampled_from("AAB"),
        st.sampled_from(Action),
        st.integers(1, 40),
        st.booleans(),
        st.sampled_from([None] * 5 + [30]),
        st.sampled_from([Cause.PARTICIPANT] * 3 + list(Cause)),
        st.integers(0, 2),
    ),
    min_size=8,
    max_size=30,
)


# Each example loads files, so shrinking takes minutes.
@settings(max_examples=examples(7), phases=[Phase.generate])
@given(events, st.permutations(range(3)))
def test_the_bulk_count_equals_a_plain_one_under_any_split_into_files(events, file_order):
    files, expected, resting, when = defaultdict(list), defaultdict(otr.Tally), {}, at("10:00", "2019-07-01")
    for pause, firm, instrument, name, action, size, whole, open_before, cause, file in events:
        when += timedelta(seconds=pause)
        if pause == 86_400:
            resting = {order: left for order, left in resting.items() if left}
        size = None if action is Action.DELETE and whole else size
        event, order = OrderEvent(when, firm, name, action, size, open_before, cause), (firm, instrument, name)
        expected[firm, when.date()] += otr.tally(event, resting.get(order))
        resting[order] = event.open_after(resting.get(order))
        files[file].append(
            f"{when.isoformat()},{firm},{instrument},{name},{action},{size or ''},{open_before or ''},{cause}"
        )
    with rolled_back():
        for file in (file for file in (*file_order, file_order[0]) if files[file]):
            load("orders", "\n".join([f"{HEADER},open_before,reason", *files[file]]))
        counted = defaultdict(otr.Tally)
        for row in DayTotal.objects.filter(trading_date__year=2019):
            counted[row.participant.code, row.trading_date] += otr.Tally(
                row.ordered_volume, row.traded_volume, row.orders, row.trades, row.incomplete
            )
    assert counted == {key: tally for key, tally in expected.items() if tally != otr.Tally()}


def test_events_with_one_timestamp_keep_their_order_even_across_two_files():
    first = [
        "2019-07-01 09:00,ALPHA,FDAX-SEP,X,add,1",
        "2019-07-01 10:00,ALPHA,FDAX-SEP,A,add,10",
        "2019-07-01 10:00,ALPHA,FDAX-SEP,A,fill,4",
    ]
    second = ["2019-07-01 10:00,ALPHA,FDAX-SEP,A,delete,", "2019-07-01 11:00,ALPHA,FDAX-SEP,Y,add,1"]
    for rows in (second, first):
        load("orders", "\n".join([HEADER, *rows]))
    assert (ratio("ALPHA", "2019-07").ordered_volume, ratio("ALPHA", "2019-07").incomplete_events) == (18, 0)


def test_a_month_with_easter_and_a_change_of_clocks():
    load(
        "orders",
        f"{HEADER}\n2016-02-29T23:00:00Z,ALPHA,FDAX-SEP,A,add,1\n2016-03-31T21:59:59Z,ALPHA,FDAX-SEP,B,add,20\n2016-03-31T22:00:00Z,ALPHA,FDAX-SEP,C,add,300",
    )
    march = ratio("ALPHA", "2016-03")
    assert (march.ordered_volume, march.limit) == (21, 21 * 1000)
    assert not {date(2016, 3, 25), date(2016, 3, 28)} & set(march.report.days_without_log)


def test_a_month_warns_then_closes_after_downtime_and_late_data_makes_a_new_version():
    load("orders", "\n".join([HEADER, *every_day("2019-08", 2, 900)]), now=at("12:00", "2019-08-02"))
    running = ratio("ECHO", "2019-08")
    assert (running.report.version, running.limit, running.status, running.volume_left) == (0, 2000, "warning", 20_200)
    assert Notice.objects.filter(participant__code="ECHO", subject__contains="warning").count() == 1

    # Friday the 30th is the last trading day.
    for now, version in ((at("23:59", "2019-08-30"), 0), (at("00:00", "2019-08-31"), 1), (NOW, 1)):
        months.mark_turned_days(now)
        services.catch_up(now, wait=True)
        assert ratio("ECHO", "2019-08").report.version == version
    late = load("orders", f"{HEADER}\n2019-08-05 10:00,ECHO,FDAX-SEP,L,add,30000")
    assert list(
        Ratio.objects.filter(report__month="2019-08-01").order_by("pk").values_list("report__version", "status")
    ) == [(1, "incomplete"), (2, "breach")]
    intake.withdraw(None, late, NOW, reason="Another exchange's file")
    assert (ratio("ECHO", "2019-08").report.version, Alert.objects.get(subject="FDAX 2019-08").supported) == (3, False)


@pytest.mark.parametrize(
    ("kind", "content", "status"),
    [
        ("orders", f"{HEADER}\n2019-09-02 11:00,ECHO,FDAX-SEP,Z,add,1", "adequate"),
        ("orders", f"{HEADER}\n2019-09-02 11:00,ECHO,FDAX-SEP,UNSEEN,delete,", "incomplete"),
        ("trades", "time,instrument,price,quantity,buyer\n2019-09-02 11:00,FDAX-SEP,100,5,ECHO", "incomplete"),
    ],
)
def test_only_a_month_with_no_gap_is_adequate(kind, content, status):
    load("orders", "\n".join([HEADER, *every_day("2019-09", 30)]))
    load(kind, content)
    assert ratio("ECHO", "2019-09").status == status


def test_a_product_with_no_parameters_says_so():
    load("orders", f"{HEADER}\n2019-07-01 10:00,ALPHA,NEW,A,add,5", constants={"product": "FEU3"})
    [row] = export("otr", "--month", "2019-07")
    assert [row[name] for name in ("ordered_volume", "limit", "ratio", "breach", "status")] == [
        "5",
        "",
        "",
        "",
        "no_parameters",
    ]


def test_a_grown_log_must_say_what_it_is_and_then_counts_once():
    load("orders", "\n".join([HEADER, *every_day("2019-07", 3)]))
    grown = "\n".join([HEADER, *every_day("2019-07", 4)]).replace("072,add,100", "072,add,7")
    with pytest.raises(RepeatedRows):
        load("orders", grown)
    load("orders", grown, repeats="replace")
    assert ratio("ECHO", "2019-07").ordered_volume == 307


def test_a_what_if_shows_what_backdating_then_does(admin):
    proposal = {
        "product": Product.objects.get(code="FDAX"),
        "valid_from": at("00:00", "2016-06-01"),
        "non_mm_floor": D(999),
        **PARAMETERS,
    }
    changes = services.what_if(MonthlyParameters, NOW, **proposal)
    assert {(each.participant.code, each.breach_before, each.breach_after) for each in changes} == {
        ("BRAVO", False, True),
        ("DELTA", True, True),
        ("MAKER", True, True),
    }
    assert (MonthlyParameters.objects.count(), ratio("BRAVO", "2016-06").breach) == (2, False)
    versions = Report.objects.filter(month="2016-06-01", product__code="FDAX")
    before = versions.count()
    services.set_parameters(admin, MonthlyParameters, NOW, **proposal)
    assert (ratio("BRAVO", "2016-06").breach, versions.count()) == (True, before + 1)


def test_quoting_is_worked_out_from_the_log_once_obligations_are_known():
    quotes = [
        f"2019-07-01 {time},MAKER,FDAX-SEP,{side},{action},{side},{price},quote"
        for time, action in (("08:00", "add,50"), ("15:00", "delete,"))
        for side, price in (("buy", 100), ("sell", 101))
    ]
    load("orders", "\n".join([f"{HEADER},side,price,order_type", *quotes]))
    load("mm-obligations", "product,valid_from,max_spread,min_size\nFDAX,2019-01-01,2,10")
    assert ratio("MAKER", "2019-07").limit == 22 * 1000 + 300 * D("0.5") * 50


def test_the_daily_regime_runs_beside_the_monthly_one():
    load(
        "otr-daily-parameters",
        "product,valid_from,volume_limit,count_limit,minimum_volume,minimum_trades\nFDAX,2016-06-02,21,10,1000,1",
    )
    assert (
        list(DailyRatio.objects.filter(trading_date="2016-06-02").values_list("volume_ratio", "status"))
        == [(21, "adequate")] * 2
    )
    load("orders", f"{HEADER}\n2016-06-02 12:00,BRAVO,FDAX-SEP,MORE,add,1")
    assert Alert.objects.get(subject="FDAX 2016-06-02").participant.code == "BRAVO"


def test_a_firm_sees_its_own_ratios_alone():
    client = signed_in(person("alpha", "trader", "ALPHA"))
    assert {row["participant"] for row in client.get("/api/v1/otr/ratios/").json()["results"]} == {"ALPHA"}
    assert client.get("/api/v1/otr/ratios/heat-map/?month=2016-06").json()["participants"] == [
        [ratio("ALPHA", "2016-06").participant_id, "ALPHA"]
    ]
    assert [client.get(ratio(firm, "2016-06").get_absolute_url()).status_code for firm in ("ALPHA", "MAKER")] == [
        200,
        404,
    ]


def test_the_volatility_factor_multiplies_a_days_limits():
    load(
        "otr-daily-parameters",
        "product,valid_from,volume_limit,count_limit,minimum_volume,minimum_trades\nFDAX,2024-01-01,10,4,10,1",
    )
    load("orders", "\n".join([HEADER, *every_day("2024-07", 2, 160)]))
    factors = load("otr-volatility-factors", "date,product,factor\n2024-07-02,FDAX,1.5")
    days = DailyRatio.objects.filter(trading_date__year=2024).order_by("trading_date")
    assert list(days.values_list("volume_ratio", "volume_limit", "count_limit", "volatility_factor", "status")) == [
        (15, 10, 4, 1, "breach"),
        (15, 15, 6, D("1.5"), "adequate"),
    ]
    assert not Alert.objects.get(subject="FDAX 2024-07-02").supported
    intake.withdraw(None, factors, NOW, reason="Wrong")
    assert Alert.objects.get(subject="FDAX 2024-07-02").supported
    for row, cause in (("2024-07-02,FDAX,3", "none of 1, 1.5, 2, 4"), ("2023-11-30,FDAX,2", "before 2023-12-01")):
        with pytest.raises(Refusal, match=cause):
            load("otr-volatility-factors", f"date,product,factor\n{row}")


@pytest.mark.parametrize("now", [at("12:00", "2019-07-02"), NOW], ids=["running", "closed"])
def test_a_batch_works_out_its_own_firms_alone_and_gives_what_the_whole_month_would(now, monkeypatch):
    def figures():
        names = ["participant__code", "ordered_volume", "limit", "status", "projected_ratio", "volume_left"]
        return set(Ratio.objects.filter(report__month="2019-07-01", report__is_current=True).values_list(*names))

    load("orders", "\n".join([HEADER, *every_day("2019-07", 2), "2019-07-02 10:00,ALPHA,FDAX-SEP,A,add,7"]), now=now)
    ratio_of, firms = months._ratio, []
    monkeypatch.setattr(months, "_ratio", lambda data, pk, level: firms.append(pk) or ratio_of(data, pk, level))
    load("orders", f"{HEADER}\n2019-07-02 11:00,ALPHA,FDAX-SEP,A,modify,90000", now=now)
    assert (firms, ratio("ALPHA", "2019-07").ordered_volume) == ([ratio("ALPHA", "2019-07").participant_id], 90_014)
    in_part = figures()
    months.mark_months_of({date(2019, 7, 1)})
    services.catch_up(now, wait=True)
    assert (figures(), len(in_part)) == (in_part, 2)


def test_a_calendar_that_has_run_out_fails_no_other_products_ratios(monkeypatch):
    def trading_days(calendar, month, known=calendars.trading_days):
        if calendar == "XNYS":
            raise Refusal("The calendar XNYS does not cover 2019.")
        return known(calendar, month)

    monkeypatch.setattr(calendars, "trading_days", trading_days)
    Product.objects.filter(code="FEU3").update(calendar="XNYS")
    load("instruments", "instrument,product\nOTHER,FEU3")
    load("orders", "\n".join([HEADER, *every_day("2019-07", 1), "2019-07-01 10:00,ECHO,OTHER,A,add,1"]))
    assert (ratio("ECHO", "2019-07").ordered_volume, months.JOB.failures.count()) == (100, 1)

"""Each scenario has an instrument of its own. All are loaded as files, and read from `export alerts`."""

from datetime import date
from decimal import Decimal as D
from functools import partial

import pytest

from abuse import services
from compliance.models import CheckRun
from intake import pipeline
from market.flow import following
from market.models import Product
from surveillance.models import Alert
from tests import helpers
from tests.abuse import flows, real_cases
from tests.abuse.flows import BUY, CLOSES, FIRM, OTHERS, SELL, at, hit, take

SPOOFING, STUFFING, IGNITION = "spoofing", "quote_stuffing", "momentum_ignition"
FRONT, CROSS, CLOSE = "front_running", "cross_trade", "marking_the_close"


def shown(stage, sizes=(300,), *, start=0, filled=5, behind=1, rests=1, pulled_after=1, traded=0, opposite=(), **more):
    sells = [
        stage.add(at(start - rests), FIRM, SELL, stage.best(0, SELL, behind + number % 4), size)
        for number, size in enumerate(sizes)
    ]
    buys = [stage.add(at(start - rests), FIRM, BUY, stage.best(0, BUY, behind), size) for size in opposite]
    if filled:
        take(stage, at(start), BUY, "100.01", filled, trader=more.get("trader", ""))
    if traded:
        hit(stage, sells[0], at(start + 0.1), traded)
    for order in [*sells, *([] if more.get("leaves_buys") else buys)]:
        stage.delete(at(start + pulled_after), order)


def often(scheme, count=4, **terms):
    def repeated(stage):
        for number in range(count):
            scheme(stage, start=130 * number - 400, **terms)

    return repeated


def beside_everyday_quotes(stage):
    for side in (BUY, SELL):
        stage.add(at(-500), FIRM, side, stage.best(0, side, 3), 400)
    often(shown)(stage)


def one_fill_by_accident(stage):
    often(shown, 6, filled=0)(stage)
    take(stage, at(-400), BUY, "100.01", 5)


def flicker(stage, *, start=0, firms=(FIRM,), orders=120, lasts=0.002, fills=0, seconds=1):
    for firm in firms:
        for number in range(orders):
            order = stage.add(when := at(start + seconds * number / orders), firm, BUY, D("99.98"), 1)
            hit(stage, order, when + 1, 1) if number < fills else stage.delete(at(lasts, when), order)


def sweep(stage, *, start=0, levels=4, followed=True, back_after=5, back_at="100.05", back=100, **whose):
    for level in range(levels):
        take(stage, at(start), BUY, D("100.01") + D(level) / 100, 100 // levels, **whose)
    for second in (1, 2) if followed else ():
        take(stage, at(start + second), BUY, "100.05", 3, OTHERS[2])
    if back:
        take(stage, at(start + back_after), SELL, back_at, back)


def ahead(stage, *, start=0, side=BUY, early=3, price="100.01", client="", levels=4, own=20):
    take(stage, at(start - early), side, price, own, client=client)
    sweep(stage, start=start, followed=False, back=0, client="FUND", levels=levels)


def client_pays_less(stage):
    ahead(stage, price="100.06")
    take(stage, at(30), SELL, "100.08", 20)


def ahead_of_a_modest_order(stage, *, start=0):
    take(stage, at(start - 3), BUY, "100.01", 10)
    take(stage, at(start), BUY, "100.02", 90, client="FUND")


def cross(stage, *, start=0, apart=0.5, request=None, size=50, second_trader="T1", taken=0, **more):
    resting = stage.add(at(start - apart), FIRM, BUY, D(100), 50, "T1", "K1")
    if taken:
        hit(stage, resting, at(start - apart / 2), taken)
    incoming = stage.add(at(start), FIRM, SELL, D(100), 50, second_trader, "K2")
    stage.match(at(start), resting, incoming, 50 - taken, **more)
    if request is not None:
        stage.request(at(start - request), FIRM, size)


def one_request_for_two(stage):
    cross(stage, request=5)
    cross(stage, start=10)


def cross_with_unpriced_fills(stage):
    for side, price, start in ((BUY, "100.01", -1), (SELL, "99.99", 0)):
        stage.event(at(0), stage.add(at(start), FIRM, side, D(price), 50), "fill", 50, price="")


def after_another_buy(stage):
    take(stage, at(-3), BUY, "100.01", 5)
    shown(stage)


def like_an_auction_that_trades(stage):
    auction(stage)
    stage.trade(at(-20, CLOSES), *OTHERS[:2], D(100), 1)


def auction(stage, *, pulled_before=3, limit="100.10", replaced=False):
    for side, prices in ((BUY, ("100.01", "100.00")), (SELL, ("100.00", "100.04", "100.08"))):
        for price in prices:
            stage.add(at(-200, CLOSES), OTHERS[0 if side is BUY else 1], side, D(price), 20)
    stage.delete(at(-pulled_before, CLOSES), stage.add(at(-150, CLOSES), FIRM, BUY, D(limit), 200))
    if replaced:
        stage.add(at(-1, CLOSES), FIRM, BUY, D(limit), 200)


# Each is played once alone, and once in a market.
SCENARIOS = {
    "ONE_ORDER": (shown, SPOOFING),
    "LAYERS": (partial(shown, sizes=[60] * 4), SPOOFING),
    "MANY_SMALL": (partial(shown, sizes=[5] * 30), SPOOFING),
    "TWO_TRADERS": (partial(shown, trader="T2"), SPOOFING),
    "BARELY_TOUCHED": (partial(shown, traded=10), SPOOFING),
    "AFTER_ANOTHER_BUY": (after_another_buy, SPOOFING),
    "BESIDE_EVERYDAY_QUOTES": (beside_everyday_quotes, SPOOFING),
    "EVEN": (often(shown, opposite=[300]), None),
    "EVEN_AND_LEFT": (often(shown, opposite=[100] * 3, leaves_buys=True), None),
    "NO_FILL": (often(shown, filled=0), None),
    "TRADES": (often(shown, traded=150), None),
    "FAR": (often(shown, behind=60), None),
    "RESTS_LONG": (partial(shown, rests=500), None),
    "PULLED_LATE": (partial(shown, pulled_after=200), None),
    "FILL_AS_LARGE": (often(shown, filled=250), None),
    "STUFFING": (flicker, STUFFING),
    "FAST_MARKET": (partial(flicker, firms=[FIRM, *OTHERS[:2]]), None),
    "BURST_THAT_TRADES": (partial(flicker, fills=30), None),
    "BURST_THAT_STAYS": (partial(flicker, lasts=30), None),
    "IGNITION": (sweep, IGNITION),
    "HELD": (often(sweep, back=0), None),
    "HALF_REVERSED_ONCE": (partial(sweep, back=50), None),
    "HALF_REVERSED_OFTEN": (often(sweep, 2, back=50), IGNITION),
    "REVERSED_LATE": (partial(sweep, back_after=300), None),
    "REVERSED_AT_A_LOSS": (often(sweep, back_at="100.00"), None),
    "NOT_FOLLOWED": (partial(sweep, followed=False), None),
    "ONE_LEVEL": (partial(sweep, levels=1), None),
    "AHEAD": (ahead, FRONT),
    "LITTLE_AHEAD": (often(ahead, own=1), FRONT),
    "CLIENT_PAYS_LESS": (client_pays_less, None),
    "OTHER_SIDE": (often(ahead, side=SELL), None),
    "LONG_BEFORE": (partial(ahead, early=300), None),
    "AFTERWARDS": (partial(ahead, early=-3), None),
    "ANOTHER_CLIENT": (often(ahead, client="BANK"), None),
    "NO_MOVE": (often(ahead, levels=1), None),
    "CROSS": (cross, CROSS),
    "UNPRICED_FILLS": (cross_with_unpriced_fills, CROSS),
    "REQUEST_AT_1": (partial(cross, request=1), None),
    "REQUEST_AT_31": (partial(cross, request=31), None),
    "PART_TAKEN": (partial(cross, request=5, taken=20), None),
    "REQUEST_TOO_LATE": (partial(cross, request=0.999), CROSS),
    "REQUEST_TOO_EARLY": (partial(cross, request=31.001), CROSS),
    "REQUEST_TOO_SMALL": (partial(cross, request=5, size=10), CROSS),
    "ONE_REQUEST_FOR_TWO": (one_request_for_two, CROSS),
    "LONG_APART": (partial(cross, apart=60), None),
    "OTHER_TRADER": (partial(cross, second_trader="T2"), None),
    "IN_AN_AUCTION": (partial(cross, phase="opening_auction"), None),
}
# These are played only in the market that is named.
IN_A_MARKET = {
    "USUAL_SIZE": (often(shown), None, {"size": 300}),
    "BUSY_FIRM": (often(shown), SPOOFING, {"firms": [FIRM, *OTHERS]}),
    "BUSY_FIRM_AHEAD_ONCE": (ahead_of_a_modest_order, None, {"firms": [FIRM, *OTHERS]}),
    "BUSY_FIRM_AHEAD_OFTEN": (often(ahead_of_a_modest_order), FRONT, {"firms": [FIRM, *OTHERS]}),
    "BUSY_FIRMS_ACCIDENT": (one_fill_by_accident, None, {"firms": [FIRM, *OTHERS]}),
}
AUCTIONS = {
    "INDICATIVE": (auction, CLOSE),
    "PULLED_EARLY": (partial(auction, pulled_before=120), None),
    "MOVES_NOTHING": (partial(auction, limit="99.90"), None),
    "NO_CALL": (like_an_auction_that_trades, None),
    "REPLACED": (partial(auction, replaced=True), None),
}


def played(name, scheme, **market):
    stage = flows.empty(name, *market.pop("quote", ()))
    scheme(flows.ordinary(stage, **market) if market else stage)
    return stage


def expected(codes):
    return {name: {(code, FIRM)} for name, code in codes.items() if code}


def loaded(stages, folder, *kinds):
    flows.market(*(stage.instrument for stage in stages))
    flows.load(stages, folder, *kinds)
    return flows.exported()


def test_schemes_are_found_and_their_look_alikes_raise_nothing(db, tmp_path):
    plays = {name: (*each, {"count": 60}) for name, each in SCENARIOS.items()} | IN_A_MARKET
    # A burst is only one against the flow around it.
    plays |= {f"{name}_ALONE": (*each, {}) for name, each in (SCENARIOS | AUCTIONS).items() if each[1] != STUFFING}
    stages = [played(name, scheme, **market) for name, (scheme, _, market) in plays.items()]
    assert loaded(stages, tmp_path) == expected({name: code for name, (_, code, _) in plays.items()})

    evidence = {alert.instrument.code: alert.evidence for alert in Alert.objects.exclude(score=None)}
    [instance] = evidence["LAYERS"]["instances"]
    assert instance["text"] == (
        "Showed 240 to sell at 100.02 to 100.05 in 4 orders, bought 5 at 100.01, and pulled the size 1 s later."
    )
    assert [order["role"] for order in instance["orders"]] == ["shown"] * 4 + ["filled"]
    assert [(trade["quantity"], trade["buyer"]) for trade in instance["trades"]] == [(5, FIRM)]
    assert (
        "The size was entered by ACME-1, and the order that was filled by T2." in evidence["TWO_TRADERS"]["sentences"]
    )
    assert len(evidence["BUSY_FIRM"]["instances"]) == 4
    assert len(evidence["ONE_REQUEST_FOR_TWO"]["instances"]) == 1
    assert [trade["role"] for trade in evidence["IGNITION"]["instances"][0]["trades"]] == ["sweep"] * 4 + ["reversal"]
    assert "from 100.01 to 100.1." in evidence["INDICATIVE_ALONE"]["sentences"][0]


def test_the_real_cases_are_found_alone_and_in_a_market(db, tmp_path):
    stages = [
        played(f"{case.__name__}{suffix}".upper(), case, quote=quote, **market)
        for case, quote in real_cases.CASES.items()
        for suffix, market in (("", {}), ("_in_a_market", {"count": 60}))
    ]
    # The E-mini has a tick of its own.
    saraos = stages[-2:]
    helpers.future("ES", instruments=[each.instrument for each in saraos], tick="0.25", percent=50)
    flows.market(*(stage.instrument for stage in stages[:-2]))
    flows.load(stages, tmp_path, ["orders"])

    assert flows.exported() == expected({stage.instrument: SPOOFING for stage in stages})
    found = {alert.instrument.code: alert for alert in Alert.objects.filter(code=SPOOFING)}
    assert [each["side"] for each in found["COSCIA"].evidence["instances"]] == ["buy", "sell"]
    assert len(found["ITALIAN_BONDS"].evidence["instances"]) == 233
    assert found["ITALIAN_BONDS"].score > found["NOVA_SCOTIA"].score
    assert "24% of that side" in found["SARAO"].evidence["sentences"][1]

    flows.load(stages[:2], tmp_path, ["trades"])
    found["COSCIA"].refresh_from_db()
    assert [each["trades"][0]["price"] for each in found["COSCIA"].evidence["instances"]] == ["115.86", "115.88"]


@pytest.mark.parametrize("kind", ["orders", "trades"])
def test_sweeps_and_front_running_are_found_in_either_feed_alone(db, tmp_path, kind):
    stages = [played(name, SCENARIOS[name][0], count=40) for name in ("IGNITION", "HELD", "AHEAD", "OTHER_SIDE")]
    assert loaded(stages, tmp_path, [kind]) == expected({"IGNITION": IGNITION, "AHEAD": FRONT})


def test_fills_are_taken_from_the_tape_where_the_log_has_none(db, tmp_path):
    stage = played("F1", shown, count=40)
    stage.rows["orders"] = [row for row in stage.rows["orders"] if row["action"] != "fill"]
    stage.request(at(0), FIRM, 1)
    assert loaded([stage], tmp_path) == expected({"F1": SPOOFING})
    assert CheckRun.objects.get(code=CROSS).missing == "the fills in the order log"


@pytest.mark.parametrize(
    ("column", "lacks"),
    [
        ("side", {SPOOFING: "the side of orders", IGNITION: "the side of orders", STUFFING: ""}),
        ("price", {SPOOFING: "the price of orders", CROSS: "the price of orders", STUFFING: ""}),
        ("trader", {CROSS: "the traders of orders", SPOOFING: ""}),
        ("client", {FRONT: "clients", IGNITION: ""}),
    ],
)
def test_a_pattern_that_lacks_a_column_is_not_checked(db, tmp_path, column, lacks):
    stage = played("F1", often(cross, request=5), count=5)
    flicker(stage)
    for row in stage.rows["orders"]:
        row[column] = ""
    assert loaded([stage], tmp_path, ["orders", "cross-requests"]) == expected({"F1": STUFFING})
    runs = CheckRun.objects.filter(code__in=lacks)
    assert {run.code: (run.status, run.missing) for run in runs} == {
        code: ("not_checked" if missing else "checked", missing) for code, missing in lacks.items()
    }


def test_large_is_what_earlier_days_make_it(db, tmp_path):
    today = [played(name, shown) for name in ("SMALL", "LARGE")]
    assert set(loaded(today, tmp_path)) == {"SMALL", "LARGE"}
    yesterday = [
        flows.ordinary(flows.empty(name), size=size, count=20) for name, size in (("SMALL", 5), ("LARGE", 500))
    ]
    for row in (row for stage in yesterday for row in stage.rows["orders"]):
        row["time"] = at(-24 * 3600, row["time"])
    flows.load(yesterday, tmp_path, ["orders"])
    assert {alert.instrument.code for alert in Alert.objects.filter(code=SPOOFING, supported=True)} == {"SMALL"}


def test_a_product_may_allow_61_seconds_from_a_date(db, tmp_path):
    assert loaded([played("F1", partial(cross, request=61))], tmp_path) == expected({"F1": CROSS})
    change = {"pattern": CROSS, "values": {"latest": D(61)}, "reason": "No. 2.6", "product": Product.objects.get()}
    admin = helpers.person("admin", "admin")
    for day, stands in ((11, True), (10, False)):
        services.set_thresholds(admin, helpers.NOW, valid_from=date(2019, 4, day), **change)
        pipeline.catch_up(helpers.NOW)
        assert Alert.objects.filter(code=CROSS, supported=True).exists() is stands


def test_the_phases_show_when_a_closing_call_ends(db, tmp_path):
    stage = played("F1", partial(auction, pulled_before=100))
    assert loaded([stage], tmp_path) == {}
    phases = "2019-04-10T17:25:00,F1,closing_auction\n2019-04-10T17:28:30,F1,closed"
    helpers.load("phases", f"time,instrument,phase\n{phases}")
    assert flows.exported() == expected({"F1": CLOSE})


def test_any_order_and_batching_gives_the_same_alerts(db, tmp_path, monkeypatch):
    stage = played("F1", often(shown), count=30)
    for scheme, start in ((flicker, 100), (sweep, 200), (ahead, 400), (ahead, 500), (cross, -500)):
        scheme(stage, start=start)
    stage.request(at(0), FIRM, 1)
    flows.market("F1")

    def alerts():
        return sorted(Alert.objects.filter(supported=True).exclude(score=None).values_list("code", "score", "evidence"))

    with helpers.rolled_back():
        flows.load([stage], tmp_path)
        whole = alerts()
    assert [code for code, *_ in whole] == [CROSS, FRONT, IGNITION, STUFFING, SPOOFING]

    monkeypatch.setattr(following, "LONGEST", 60)
    flows.load([stage], tmp_path, ["cross-requests", "trades"])
    # Between a fill and its pull, and within a second of the burst.
    orders, cuts = stage.rows["orders"], [0, at(-269.5), at(100.4), at(1000)]
    for number in (2, 0, 1):
        stage.rows["orders"] = [row for row in orders if cuts[number] <= row["time"] < cuts[number + 1]]
        flows.load([stage], tmp_path, ["orders"])
    assert alerts() == whole


def test_a_public_feed_under_one_name_is_not_checked(db):
    flows.market("F1")
    path = helpers.real_file("databento-eurex-fceu-mbo.ndjson.gz")
    helpers.load("orders", path, constants={"product": "FUT", "participant": FIRM})
    assert flows.exported() == {}
    assert CheckRun.objects.get(code=STUFFING).missing == "the firms behind the orders"

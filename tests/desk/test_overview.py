import html
import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from compliance import feeds
from compliance.selectors import coverage_day
from desk.overview.drawing import EDGE, height_of
from desk.templatetags.desk import in_ranges
from market.models import FeedDay
from surveillance.models import ScreeningDay, TapeSlice
from tests.helpers import at, load, person, signed_in

DAY = "2019-05-02"
LIVE = {"HX-Request": "true"}


def rows(header, lines):
    return "\n".join([header, *lines])


@pytest.fixture(scope="module")
def _market(module_db):
    """Twelve products trade at 1,000 from 10:00 to 10:20, with a range of 10. Pn has one trade 10 + n too low.

    CALM has none, BLIND has no range, HALT is interrupted, FAST has a fast market, and IDLE does not trade.
    """
    codes = [*(f"P{n}" for n in range(1, 9)), "CALM", "BLIND", "HALT", "FAST"]
    terms = "product,type,currency,contract_value,tick,opens,closes"
    load("products", rows(terms, (f"{code},future,EUR,1,1,08:00,22:00" for code in [*codes, "IDLE"])))
    load("instruments", rows("instrument,product", (f"{code}-1,{code}" for code in codes)))
    load("ranges", rows("product,valid_from,absolute", (f"{code},2019-01-01,10" for code in codes if code != "BLIND")))
    trades = [f"{DAY} 10:{minute:02}:00,{code}-1,1000,1" for code in codes for minute in range(21)]
    trades += [f"{DAY} 10:07:30,P{n}-1,{990 - n},1" for n in range(1, 9)]
    load("trades", rows("time,instrument,price,quantity", trades))
    halt = (("10:11:10", "interruption"), ("10:11:20", "volatility_auction"), ("10:11:50", "continuous"))
    load("phases", rows("time,instrument,phase", (f"{DAY} {clock},HALT-1,{phase}" for clock, phase in halt)))
    load("fast-markets", f"product,starts_at,ends_at\nFAST,{DAY} 10:15,")
    return person("supervisor", "supervisor")


@pytest.fixture
def client(_market, db):
    return signed_in(_market)


def lanes(client, query=""):
    return {lane["product"]: lane for lane in client.get(f"/api/v1/market/{query}").json()["products"]}


def marked(client, kind):
    return {code for code, lane in lanes(client).items() if kind in [mark["kind"] for mark in lane["marks"]]}


def test_the_worst_product_comes_first_on_the_latest_day_with_trades(client):
    found = lanes(client)
    assert list(found) == [*(f"P{n}" for n in range(8, 0, -1)), "BLIND", "HALT", "FAST", "CALM", "IDLE"]
    assert [found["P8"][name] for name in ("trading_date", "trades", "flagged", "farthest")] == [DAY, 22, 1, "-1.800"]
    assert (found["BLIND"]["not_screened"], found["BLIND"]["farthest"]) == (21, None)
    assert found["HALT"]["marks"] == [
        {"kind": "interruption", "starts_at": f"{DAY}T10:11:10+02:00", "ends_at": f"{DAY}T10:11:50+02:00"}
    ]
    assert found["FAST"]["marks"] == [{"kind": "fast_market", "starts_at": f"{DAY}T10:15:00+02:00", "ends_at": None}]
    assert lanes(client, "?date=2019-05-01&product=P8")["P8"]["slices"] == []
    assert f"on {DAY}, its latest day" in client.get("/").text
    assert "There is no product" in client.get("/market/?product=NONE").text


def test_products_that_share_a_lane_keep_their_flagged_trades_and_extremes(client):
    home = client.get("/")
    *own, others = home.context["drawings"]
    assert (len(own), others.lane.product, home.context["others"], home.context["idle"]) == (7, None, 5, 1)
    assert (others.lane.condition.flagged, others.lane.condition.farthest) == (1, pytest.approx(-1.1))
    assert sum(each.lane.condition.trades for each in [*own, others]) == 12 * 21 + 8
    assert [each.dots.count("M") for each in [*own, others]] == [1] * 8
    [link] = own[0].links
    assert [trade.price for trade in client.get(link.url).context["view"].filtered] == [982]


def test_a_live_product_is_silent_when_its_own_pace_or_the_whole_feed_says_so(client, time_machine):
    FeedDay.objects.filter(kind="trades").update(live=True)
    FeedDay.objects.filter(product__code="CALM").update(rows=500)
    time_machine.move_to(at("10:24", DAY))
    assert marked(client, "silence") == set()
    time_machine.move_to(at("10:26", DAY))
    assert marked(client, "silence") == {"CALM"} and next(iter(lanes(client))) == "CALM"
    feeds.watch(at("10:26", DAY))
    assert len(marked(client, "silence")) == 12
    assert "The live feed of trades has been silent since" in client.get("/").text
    FeedDay.objects.filter(product__code="P1").update(last_at=at("10:26:01", DAY))
    assert marked(client, "silence") == {"CALM"}


def test_a_product_stays_in_sight_when_anothers_next_day_has_begun(client):
    ScreeningDay.objects.filter(instrument__code="CALM-1").update(trading_date="2019-05-03")
    TapeSlice.objects.filter(product__code="CALM", starts_at__gte=at("10:15", DAY)).update(trading_date="2019-05-03")
    found = lanes(client)
    assert [(found[code]["trading_date"], found[code]["trades"]) for code in ("CALM", "P8")] == [
        ("2019-05-03", 6),
        (DAY, 22),
    ]


def begin_the_next_day_in_one_product():
    load("products", "product,type,currency,contract_value,tick,opens,closes\nNIGHT,future,EUR,1,1,10:10,10:00")
    load("instruments", "instrument,product\nNIGHT-1,NIGHT")
    load("ranges", "product,valid_from,absolute\nNIGHT,2019-01-01,10")
    night = (f"{DAY} {clock},NIGHT-1,1000,1" for clock in ("09:00:00", "10:15:00", "10:16:00"))
    load("trades", rows("time,instrument,price,quantity", night))


def test_the_instruments_keep_their_counts_when_anothers_next_day_has_begun(client):
    begin_the_next_day_in_one_product()

    listed = [(each.code, each.traded, each.flagged) for each in client.get("/instruments/").context["table"].data]
    assert len(listed) == 13
    assert {("NIGHT-1", 2, 0), ("P1-1", 22, 1), ("CALM-1", 21, 0)} <= set(listed)


def test_coverage_stays_with_today_when_one_products_next_day_has_begun(client):
    begin_the_next_day_in_one_product()

    assert coverage_day(at("10:30", DAY)).isoformat() == DAY
    assert client.get("/coverage/").context["view"].day.isoformat() == "2019-05-03"


def test_the_counts_keep_the_other_products_when_ones_next_day_has_begun(client):
    assert f"/trades/?date={DAY}&amp;screening=not_screened" in client.get("/").text
    begin_the_next_day_in_one_product()
    assert lanes(client)["NIGHT"]["trading_date"] == "2019-05-03"

    home = client.get("/")
    # Each instrument's first trade has no reference, and BLIND's other 20 have no range.
    assert home.context["totals"] == {"trades": 12 * 21 + 8 + 2, "flagged": 8, "missing": 13 + 20}
    assert re.search(rf'\?date={DAY}">\s*BLIND-1', home.text)
    links = re.findall(r'href="/trades/(\?[^"]+)">\s*<strong>(\d+)', home.text)
    assert len(links) == 3
    for query, count in links:
        assert client.get(f"/trades/{html.unescape(query)}").context["table"].data.data.count() == int(count)


def test_a_day_that_is_not_summed_up_yet_does_not_pass_for_calm(client):
    assert "until the upgrade" not in client.get("/").text
    TapeSlice.objects.filter(product__code="P8").delete()
    assert "until the upgrade" in client.get("/").text


def test_open_pages_share_the_work_and_the_picture_reads_no_trade(client, time_machine):
    time_machine.move_to(at("10:21", DAY), tick=False)
    with CaptureQueriesContext(connection) as queries:
        client.get("/market/")
    assert not [query for query in queries if re.search(r"market_trade\b", query["sql"])]
    first = client.get("/", headers=LIVE).text
    with CaptureQueriesContext(connection) as queries:
        assert client.get("/", headers=LIVE).text == first
    # The session, its user, the news, and the reports that wait for this reader.
    assert "<strong>8</strong> out of range" in first and len(queries) <= 4


def test_no_distance_leaves_its_lane_or_reads_as_in_range_when_it_is_not():
    heights = [height_of(distance) for distance in (-9999, -3, -1, 0, 1, 3, 9999)]
    assert heights == sorted(set(heights), reverse=True) and heights[2:5] == [EDGE, 0, -EDGE] and heights[0] <= 100
    shown = [in_ranges(distance) for distance in (None, 0.0, 1.0, 1.0001, -12.34, 9999.0)]
    assert shown == ["—", "0.00×", "+1.00×", "+1.01×", "−12.3×", "+9,999+×"]

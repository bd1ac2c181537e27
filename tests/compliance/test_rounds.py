"""Many products share a round's queries, and each gets what it would alone."""

import pytest
from django.db import connection
from django.db.models import Q
from django.test.utils import CaptureQueriesContext

from compliance import running
from compliance.checks import CHECKS
from compliance.markets import Markets
from compliance.models import CheckRun
from compliance.shared import SharedDay
from intake import pipeline, services
from intake.doors import holding_back
from market.models import Product
from otr import counting, months
from otr.models import Ratio
from surveillance.models import Alert
from tests.helpers import at, load, person

PRODUCTS = range(6)
DAY = "2019-04-10"


def each(header, line, products=PRODUCTS):
    return "\n".join([header, *(line.format(n=n) for n in products)])


@pytest.fixture(scope="module")
def feed(module_db):
    load("participants", "participant\nALPHA")
    load("products", each("product,type,currency,contract_value,tick,opens,closes", "P{n},future,EUR,1,1,08:00,22:00"))
    load("instruments", each("instrument,product", "I{n},P{n}"))
    load("check-parameters", each("product,valid_from,corridor,corridor_seconds", "P{n},2019-01-01,10,600", [0, 1]))
    load("phases", each("time,instrument,phase", f"{DAY} 08:00,I{{n}},continuous", [0, 1]))
    sender = person("feed", "feed")
    send(sender, "09:00", PRODUCTS)
    pipeline.catch_up(at("09:00"))
    return sender


def send(feed, clock, products, price=100, **terms):
    rows = [{"time": at(clock), "instrument": f"I{n}", "price": price, "quantity": 1} for n in products]
    services.post_batch(feed, "trades", [row | {"trade_id": clock} | terms for row in rows], at(clock))
    order = {"participant": "ALPHA", "order_id": clock, "action": "add", "side": "buy"}
    services.post_batch(feed, "orders", [row | order for row in rows], at(clock))
    counting.JOB.work(at(clock), wait=True)


def results():
    codes = [check.code for check in CHECKS]
    return [
        set(Alert.objects.filter(supported=True, code__in=codes).values_list("product__code", "code")),
        set(CheckRun.objects.values_list("product", "code", "status", "missing", "findings")),
        set(Ratio.objects.values_list("report__product", "participant", "ordered_volume", "status")),
    ]


def test_a_further_product_adds_few_queries(db, feed):
    def queries(clock, products):
        send(feed, clock, products)
        with CaptureQueriesContext(connection) as made:
            for job in (months.JOB, running.JOB):
                job.work(at(clock), wait=False)
        return len(made)

    assert (queries("09:02", [2, 3, 4, 5]) - queries("09:01", [2])) / 3 <= 26


def test_products_that_all_go_back_to_the_days_start_share_a_search_for_trades(db, feed, django_assert_num_queries):
    send(feed, "09:06", [1, 4], phase="closing_auction")
    products = Product.objects.order_by("code").in_bulk()
    day = SharedDay(products, at("09:00").date(), dict.fromkeys(products, at("09:06")))
    assert day.instrument_ids and day.period
    with django_assert_num_queries(3):
        found = [day.may_have_trades(pk, Q(phase="closing_auction"), at("00:00")) for pk in products]
    assert found == [False, True, False, False, True, False]


def test_a_round_gives_each_product_what_a_run_of_its_own_whole_day_does(db, feed):
    send(feed, "09:05", [0, 2], price=111)
    send(feed, "09:05:01", [1, 3], price=110)
    send(feed, "09:06", [4], phase="closing_auction")
    send(feed, "09:07", [5], origin="improve")
    pipeline.catch_up(at("09:10"))
    in_a_round = results()
    assert in_a_round[0] == {("P0", "volatility_interruption")}
    for product in Product.objects.all():
        for job in (months.JOB, running.JOB):
            job.handle(product.pk, [at("09:00").date()], at("09:10"))
    assert results() == in_a_round


@pytest.mark.parametrize(("price", "fetched"), [(110, 1), (111, 2)])
def test_a_corridors_frame_is_fetched_only_where_a_price_may_have_left_it(db, feed, monkeypatch, price, fetched):
    judged, seen = Markets.judged, []
    monkeypatch.setattr(
        Markets, "judged", lambda own, pk, rule: seen.append(own.of(pk).trades) or judged(own, pk, rule)
    )
    send(feed, "09:05", [0], price=price)
    pipeline.catch_up(at("09:06"))
    assert [len(trades) for trades in seen] == [fetched]


@pytest.mark.parametrize(
    ("newest", "arrived", "due"),
    [("09:00:03", "09:00:03.2", "09:00:04"), ("09:00:01", "09:00:03", "09:00:03"), ("09:01", "09:01", "09:01")],
    ids=["beside trades", "behind", "no trades"],
)
def test_only_a_prompt_sender_of_orders_waits_for_its_answer_and_only_beside_trades(db, feed, newest, arrived, due):
    event = {"instrument": "I0", "participant": "ALPHA", "order_id": "A", "action": "add", "quantity": 1}
    batch = services.post_batch(feed, "orders", [event | {"time": at(newest)}], at(arrived))
    assert holding_back.answer_due_at(batch, at(arrived)) == at(due)


def test_a_product_that_fails_in_a_round_stops_no_other_and_is_cleared_once_done(db, feed, monkeypatch):
    run_day = running._run_day
    monkeypatch.setattr(running, "_run_day", lambda day, *more: 1 / (day.product.code != "P2") and run_day(day, *more))
    send(feed, "09:05", PRODUCTS)
    running.JOB.work(at("09:06"), wait=False)
    broken = {Product.objects.get(code="P2").pk}
    assert {mark.key for mark in running.JOB.due} == {each.key for each in running.JOB.failures} == broken
    monkeypatch.undo()
    running.JOB.work(at("09:07"), wait=False)
    assert not running.JOB.due.exists() and not running.JOB.failures.exists()

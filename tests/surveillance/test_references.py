"""Which trade becomes the reference."""

from datetime import timedelta
from decimal import Decimal as D
from random import Random
from types import SimpleNamespace

import pytest

from common.bulk.workspace import workspace
from intake import services
from market.models import Trade
from rulebook.tape_order import in_tape_order
from surveillance.screening import ordering
from tests import file_cases
from tests.helpers import NOW, at, examples, export, future, load, trade

BOOK = """time,participant,instrument,order_id,action,quantity,side,price
    {day} 09:00:00,ALPHA,F1,B,add,10,buy,11990
    {day} 09:00:00,BRAVO,F1,S,add,10,sell,12010"""
IMPROVE = """trade_id,time,instrument,price,quantity,origin
    T1,2019-04-10 10:00:00,F1,12000,1,book
    T2,2019-04-10 10:00:01,F1,{price},1,improve
    T3,2019-04-10 10:00:02,F1,11990,1,book"""


@pytest.fixture(scope="module", autouse=True)
def _market(module_db):
    file_cases.load_master()
    future()


@pytest.mark.parametrize(
    ("day", "orders_first", "price", "reference"),
    [
        ("2019-04-10", True, 12045, 12000),
        ("2019-04-10", False, 12045, 12000),
        ("2019-04-09", False, 12045, 12000),
        ("2019-04-10", True, 12010, 12010),
    ],
)
def test_without_quotes_an_improve_trade_is_held_to_the_order_logs_book(db, day, orders_first, price, reference):
    files = [("orders", BOOK.format(day=day)), ("trades", IMPROVE.format(price=price))]
    for kind, content in files if orders_first else reversed(files):
        load(kind, content)
    assert trade("T3").reference == reference


def test_a_quote_goes_before_the_book_and_a_withdrawn_book_counts_no_more(db):
    orders = load("orders", BOOK.format(day="2019-04-10"))
    load("trades", IMPROVE.format(price=12045))
    quotes = load("quotes", "time,instrument,bid,ask\n2019-04-10 09:59:00,F1,11990,12050")
    assert trade("T3").reference == 12045
    services.withdraw(None, quotes, NOW, reason="Test")
    assert trade("T3").reference == 12000
    services.withdraw(None, orders, NOW, reason="Test")
    assert trade("T3").reference == 12045


def test_an_enlight_trade_is_screened_from_december_2020_and_sets_no_reference(db):
    load(
        "trades",
        """trade_id,time,instrument,price,quantity,origin
        T1,2020-11-30 10:00:00,F1,12000,1,book
        T2,2020-11-30 10:00:01,F1,13000,1,enlight
        T3,2020-12-01 10:00:00,F1,12000,1,book
        T4,2020-12-01 10:00:01,F1,12100,1,enlight
        T5,2020-12-01 10:00:02,F1,12121,1,enlight
        T6,2020-12-01 10:00:03,F1,11900,1,book""",
    )
    found = [(each.screening, each.reference) for each in map(trade, ["T2", "T4", "T5", "T6"])]
    assert found == [("off_book", None), ("in_range", 12000), ("out_of_range", 12000), ("in_range", 12000)]


def test_ids_that_do_not_count_up_leave_a_sweep_in_the_files_order(db):
    file_cases.check("opaque-ids")
    assert [row["trade_id"] for row in export("trades")] == ["8c1e", "f3b0", "b77d", "20a9", "5d42"]


SWEEP = ["10:00:00,5000", "10:00:01,5001", "10:00:01,5005", "10:00:01,5009", "10:00:02,5016"]


@pytest.mark.parametrize(
    ("ids", "files"),
    [
        (["8c1e", "f3b0", "b77d", "20a9", "5d42"], [[4, 3, 2, 1, 0]]),
        (["8c1e", "f3b0", "b77d", "20a9", "5d42"], [[0], [1], [2], [3], [4]]),
        (["8c1e", "f3b0", "b77d", "20a9", "5d42"], [[3, 4], [0, 1, 2]]),
        ([""] * 5, [[4, 3, 2, 1, 0]]),
        (["X-8", "X-9", "X-10", "X-11", "Y"], [[0, 3, 1, 2, 4]]),
    ],
)
def test_a_sweep_ends_at_its_last_fill_however_its_rows_come(db, ids, files):
    for rows in files:
        lines = (f"{ids[row]},F1,1,2019-04-10 {SWEEP[row]}" for row in rows)
        load("trades", "\n".join(["trade_id,instrument,quantity,time,price", *lines]))
    assert Trade.objects.get(price=5016).reference == D(5009)


def test_the_bulk_order_of_fills_is_the_rulebooks():
    chance, fills = Random(0), []
    for instrument in range(examples(200)):
        stems = chance.choice([["T"], ["T", "T", "T", "U"], ["a", "b", "c"], [""]])
        fills += [
            SimpleNamespace(
                instrument=instrument,
                at=at("10:00") + timedelta(seconds=chance.randint(0, 1)),
                trade_id=f"{chance.choice(stems)}{number}",
                match_id=chance.choice(["", "M", "N"]),
            )
            for number in chance.sample(range(5, 15), 8)
        ]
    expected = [fill for first in range(0, len(fills), 8) for fill in in_tape_order(fills[first : first + 8])]
    columns = {"instrument_id": "BIGINT", "time": "TIMESTAMP", "trade_id": "VARCHAR", "match_id": "VARCHAR"}
    with workspace() as space:
        given = space.from_rows(columns | {"id": "BIGINT"}, ((*vars(each).values(), n) for n, each in enumerate(fills)))
        ranked = ordering.ranked(space, given.select("*, id AS sequence, 1 AS price, 1 AS quantity"))
        assert [
            fills[row] for row in space.column(f"SELECT id FROM {ranked} ORDER BY {ordering.TAPE_ORDER}")
        ] == expected

"""Several products' trades are read in one scan, and each gets its own."""

import pytest

from abuse.tape import Tapes
from compliance.shared import SharedDay
from market.models import Product
from tests.helpers import at, load

# Trades by product. The first has none.
SIZES = [0, 1, 2, 3]


@pytest.fixture
def day(db):
    products = (f"P{n},future,EUR,1,1,08:00,22:00" for n in SIZES)
    load("products", "\n".join(["product,type,currency,contract_value,tick,opens,closes", *products]))
    load("instruments", "instrument,product\n" + "\n".join(f"I{n},P{n}" for n in SIZES))
    trades = (f"T{n}-{k},2019-04-10 09:0{k},I{n},100,{n}" for n in SIZES for k in range(n))
    load("trades", "\n".join(["trade_id,time,instrument,price,quantity", *trades]))
    shared = SharedDay(Product.objects.order_by("pk").in_bulk(), at("09:00").date())
    assert shared.feeds and shared.instrument_ids and shared.period
    return shared


@pytest.mark.parametrize(
    ("most_held", "taken", "scans"),
    [(6, [0, 1, 2, 3], 1), (3, [0, 1, 2, 3], 2), (0, [1, 2, 3], 3), (6, [1, 2, 3], 1), (6, [2, 3], 2)],
    ids=["all fit", "some fit", "none fits", "after an empty product", "another process has begun"],
)
def test_only_the_process_that_begins_reads_ahead_and_only_what_fits(day, monkeypatch, most_held, taken, scans):
    read, asked = Tapes._read, []
    monkeypatch.setattr(Tapes, "_read", lambda own, products: asked.append(products) or read(own, products))
    tapes, ids = Tapes(day, most_held), list(day.products)
    assert [tapes.take(ids[n]).quantity.tolist() for n in taken] == [[n] * n for n in taken]
    assert len(asked) == scans

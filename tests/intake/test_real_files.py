"""Public files, which are not part of the repository. Without them these tests skip."""

import csv
import gzip
from decimal import Decimal

import pytest
from django.db.models import Sum

from market.models import Product, Quote, Trade
from otr.models import DayTotal
from surveillance.models import Alert, RangeTable
from tests.helpers import EXAMPLES, future, load, load_folder, real_file

TAQ = {
    "constants": {"product": "TAQ"},
    "mapping": {"time": "DT", "instrument": "SYMBOL", "price": "PRICE", "quantity": "SIZE"},
}
NEPSE = {
    "constants": {"product": "NEPSE"},
    "timezone": "Asia/Kathmandu",
    "add_participants": True,
    "mapping": {
        "trade_id": "contractId",
        "time": "tradeTime",
        "instrument": "stockSymbol",
        "price": "contractRate",
        "quantity": "contractQuantity",
        "buyer": "buyerMemberId",
        "seller": "sellerMemberId",
    },
}


@pytest.fixture(scope="module", autouse=True)
def _market(module_db):
    load_folder(EXAMPLES / "tapes")
    future()


def load_as(way, name, options):
    path = real_file(name)
    header, *rows = gzip.decompress(path.read_bytes()).splitlines(keepends=True)
    if way == "twice":
        load("trades", path, **options)
        assert load("trades", b"".join([header, *rows]), **options).added == 0
    else:
        for half in (rows[1::2], rows[::2]):
            load("trades", b"".join([header, *half]), **options, repeats="append")


@pytest.mark.parametrize("way", ["twice", "in interleaved halves"])
def test_taq(db, way):
    load_as(way, "taq-trades.csv.gz", TAQ)
    assert Trade.objects.count() == 77_263
    flagged = Trade.objects.get(flagged=True)
    assert (flagged.time.isoformat(), flagged.price, flagged.reference) == (
        "2018-01-03T16:36:25.560000+00:00",
        Decimal("158.99"),
        Decimal("156.0985"),
    )
    assert Alert.objects.filter(supported=True).count() == 1


@pytest.mark.parametrize("way", ["twice", "in interleaved halves"])
def test_nepse(db, way):
    load_as(way, "nepse-2024-05-13.csv.gz", NEPSE)
    with real_file("nepse-2024-05-13-flagged.csv").open() as file:
        expected = {(row["trade_id"], Decimal(row["reference"])) for row in csv.DictReader(file)}
    assert set(Trade.objects.filter(flagged=True).values_list("trade_id", "reference")) == expected
    assert (Trade.objects.count(), Trade.objects.filter(flagged=None).count()) == (45_743, 310)


def test_taq_quotes(db):
    load("quotes", real_file("taq-quotes.csv.gz"), constants={"product": "TAQ"}, mapping={"time": "DT"})
    assert Quote.objects.count() == 131_401
    assert (Quote.objects.filter(bid=None) | Quote.objects.filter(ask=None)).count() == 96


def test_deutsche_boerse(db):
    load(
        "products",
        "product,isin,type,currency,contract_value,tick,opens,closes\nFESX,DE0009652388,future,EUR,10,1,01:00,22:00\nFGBS,DE0009652669,future,EUR,1000,0.005,01:00,22:00",
    )
    done = load("trades", real_file("deutsche-boerse-posttrade.ndjson"))
    assert (done.added, Trade.objects.values("instrument").distinct().order_by().count()) == (5, 3)
    assert "no price yet: 1" in done.notes[0]


@pytest.mark.parametrize(
    ("name", "total", "volume"),
    [
        ("databento-eurex-fceu-mbo.ndjson.gz", "ordered_volume", 288_210),
        ("databento-es-mbo.csv.gz", "traded_volume", 10_201),
    ],
)
def test_databento_orders(db, name, total, volume):
    load("orders", real_file(name), constants={"product": "FUT", "participant": "ALPHA"})
    assert DayTotal.objects.aggregate(volume=Sum(total), gaps=Sum("incomplete")) == {"volume": volume, "gaps": 0}


def test_databento_trades_and_quotes_across_midnight(db):
    Product.objects.filter(code="FUT").update(timezone="UTC")
    load("trades", real_file("databento-es-trades.csv"), constants={"product": "FUT"})
    assert (Trade.objects.count(), Trade.objects.filter(flagged=None).count()) == (120, 1)
    assert load("quotes", real_file("databento-es-mbp1.csv.gz")).added > 120


def test_the_percentile_file_as_it_is(db):
    load("products", "product,type,currency,contract_value,tick,opens,closes\nFDAX,future,EUR,25,1,01:00,22:00")
    assert load("", real_file("eurex-price-change-percentile.csv")).rows == 2808
    assert RangeTable.objects.get(product__code="FDAX").rules.tiers[0].percent == Decimal("1.7025434")


def test_a_fix_engines_acknowledgements_are_no_trades(db):
    load("trades", real_file("fix-4.1-demo.log"), constants={"product": "FUT"})
    assert list(Trade.objects.order_by("time").values_list("instrument__code", "quantity")) == [
        ("MSFT", 10_000),
        ("ORCL", 10_000),
    ]

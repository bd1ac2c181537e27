import datetime as dt
from decimal import Decimal
from types import SimpleNamespace

import databento_dbn as dbn
import pytest

from common.bulk.workspace import workspace
from common.errors import Refusal
from intake import reading
from intake.checking.problems import BadRows
from intake.options import Options
from market.models import Trade
from tests.helpers import future, load, real_file, rolled_back
from tests.intake.native.logs import stored, totals

T0, PRETTY = 1554883200_000000000, "2019-04-10T08:00:00.000000000Z"
TAPE = "ts_recv,ts_event,rtype,publisher_id,instrument_id,action,side,price,size,flags,symbol\n"
MBO = "ts_recv,ts_event,rtype,publisher_id,action,side,price,size,order_id,flags,symbol\n"
FIRM = {"constants": {"participant": "ALPHA", "product": "FUT"}}


@pytest.fixture(scope="module", autouse=True)
def _market(module_db):
    future()


@pytest.fixture
def read(tmp_path):
    def rows(content, kind=""):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        with workspace(small=True) as space:
            table = reading.read(space, tmp_path / "file", kind, Options(), ())
            if table.broken:
                raise BadRows(table.broken)
            return [record for _, record in table.records(space)]

    return rows


def tape(*prices, time=T0, publisher=1):
    return TAPE + "".join(f"{time},{time},0,{publisher},7,T,B,{price},1,0,F1\n" for price in prices)


@pytest.mark.parametrize(
    "time",
    [T0, PRETTY, "2019-04-10 08:00:00+00:00", "2019-04-10 03:00:00-05:00", "2019-04-10 08:00:00", "1.5548832e+18"],
)
def test_times(read, time):
    assert read(tape("100.5", time=time))[0]["time"] == PRETTY


@pytest.mark.parametrize("time", [T0, PRETTY])
@pytest.mark.parametrize(
    ("written", "prices"),
    [
        ("5529000000000 -250000000", "5529 -0.25"),
        ("5529.000000000", "5529"),
        ("5529 5528.75", "5529 5528.75"),
        ("5529", "5529"),
        ("5529000000000.0 5.52875e+12", "5529 5528.75"),
        ("6700000 5000", "0.0067 0.000005"),
        ("5528.749999999999", "5528.75"),
        ("1500000.5 1500001", "1500000.5 1500001"),
        ("9223372036854775807 nan 100000000000", "100"),
    ],
)
def test_prices(read, time, written, prices):
    assert [Decimal(row["price"]) for row in read(tape(*written.split(), time=time))] == list(
        map(Decimal, prices.split())
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (tape("5.52875E+12"), "rounded by a spreadsheet"),
        (tape("1.5", time="1.55488E+18"), "rounded by a spreadsheet"),
        (tape("1.5", publisher=999), "--translate publisher_id:999=1"),
        (tape("1.5").replace(",T,", ",X,"), "--translate action:X="),
    ],
)
def test_what_cannot_be_read_is_refused(read, content, cause):
    with pytest.raises(BadRows) as refusal:
        read(content)
    assert cause in refusal.value.problems[0].cause


def test_whole_numbers_written_as_floats(read):
    [row] = read(f"{TAPE}{T0},{T0},0.0,103.0,7.0,T,N,1.5,2.0,0.0,")
    assert (row["instrument"], row["quantity"], row["origin"]) == ("7", "2", "off_book")


def test_off_market_publishers(read):
    origins = [read(tape("1.5", publisher=each))[0]["origin"] for each in (84, 85, 98, 100, 103, 104, 106, 101, 105)]
    assert origins == ["off_book"] * 7 + [""] * 2


def test_a_bbo_is_of_its_intervals_end_and_has_no_trades(read):
    bbo = f"ts_recv,ts_event,rtype,side,price,size,bid_px_00,ask_px_00,symbol\n{PRETTY},,195,N,,0,99.5,,F1\n"
    assert read(bbo) == [{"time": PRETTY, "instrument": "F1", "bid": "99.500000000", "ask": ""}]
    with pytest.raises(Refusal, match="Load it as quotes"):
        read(bbo, "trades")
    with pytest.raises(Refusal, match="Ask Databento for trades"):
        read(f"ts_event,rtype,open,high,low,close,volume\n{T0},33,1,1,1,1,1")


def test_a_tbbos_quote_is_the_one_that_its_trade_met(db):
    tbbo = f"ts_event,rtype,action,side,price,size,bid_px_00,ask_px_00,symbol\n{T0},1,T,A,99.5,1,99.5,100.5,F1"
    for kind in ("trades", "quotes"):
        load(kind, tbbo)
    assert stored("reference", "aggressor") == [(100, "sell")]


def binary(schema):
    days = SimpleNamespace(start_date=dt.date(2019, 4, 10), end_date=dt.date(2019, 4, 11), symbol="7")
    mappings = [SimpleNamespace(raw_symbol="F1", intervals=[days])]
    metadata = dbn.Metadata(
        "XEUR.EOBI", T0, dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, schema, ["F1"], mappings=mappings
    )
    symbol = dbn.SymbolMappingMsg(0, 7, T0, dbn.SType.RAW_SYMBOL, "F1", dbn.SType.RAW_SYMBOL, "F1", T0, T0 + 10**12)
    live = bytes(dbn.SystemMsg(T0, "Heartbeat")) + bytes(symbol)
    trade = dbn.TradeMsg(103, 7, T0, 100_500000000, 3, dbn.Action.TRADE, dbn.Side.NONE, 0, T0)
    return bytes(metadata.encode()) + (b"" if schema else live) + bytes(trade)


@pytest.mark.parametrize("schema", [dbn.Schema.TRADES, None])
def test_dbn(read, schema):
    [row] = read(binary(schema))
    assert list(row.values()) == [PRETTY, "F1", "100.500000000", "3", "off_book", ""]
    for length in (5, 60, -10):
        with pytest.raises(Refusal, match="Download it again"):
            read(binary(schema)[:length])


def test_a_real_dbn_file_gives_the_trades_of_its_csv(db):
    found = []
    for name in ("databento-es-trades.dbn.zst", "databento-es-trades.csv"):
        with rolled_back():
            load("trades", real_file(name), constants={"product": "FUT"})
            found.append(stored("time", "instrument__code", "price", "quantity", "aggressor", "reference"))
            assert Trade.objects.count() == 120
    assert found[0] == found[1]


def book(*events, day=0):
    """Each event is its second, action, size, order and flags."""
    rows = (event.split() for event in events)
    times = ((T0 + (day * 86_400 + int(second)) * 10**9, rest) for second, *rest in rows)
    return MBO + "".join(f"{at},{at},160,101,{action},B,100.5,{','.join(rest)},F1\n" for at, (action, *rest) in times)


FILLED_TWICE = ["0 A 100 7 0", "1 F 1 7 0", "1 F 2 7 0", "1 C 1 7 0", "1 C 2 7 0", "2 C 10 7 0", "3 M 50 7 0"]


@pytest.mark.parametrize("cut", [2, 4, 7])
def test_partial_fills_wherever_the_file_is_cut(db, cut):
    for part in filter(None, (FILLED_TWICE[cut:], FILLED_TWICE[:cut])):
        load("orders", book(*part), **FIRM, repeats="append")
    assert totals() == (100 + 10 + 87 + 50, 3, 0)


@pytest.mark.parametrize("order", [1, -1])
def test_a_clear_removes_earlier_days_orders_and_not_its_own_snapshot(db, order):
    next_day = book("0 R 0 0 40", "0 A 5 2 40", "1 M 1 1 0", "1 M 1 2 0", day=1)
    for file in [book("0 A 100 1 0", "0 A 5 2 0"), next_day][::order]:
        load("orders", file, **FIRM)
    assert totals() == (105 + 1 + 6, 0, 0)

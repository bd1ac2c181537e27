"""However a file was saved or typed, it gives the clean file's result, or says why it cannot."""

import gzip
import io
import json
import zipfile
from datetime import datetime
from decimal import Decimal

import duckdb
import openpyxl
import pytest

from accounts.models import Participant
from common.errors import Refusal
from intake.reading import delimited, limits
from market.models import Load, Trade
from surveillance.models import RangeTier
from tests.helpers import at, future, load

CLEAN = """trade_id,time,instrument,price,quantity,buyer,seller,phase
T1,2019-04-17T10:00:00+02:00,F1,12000.5,1000,MÜLLER,BRAVO,opening_auction
T2,2019-04-17T10:00:01+02:00,F1,12001,2,BRAVO,MÜLLER,
"""
GERMAN = """Geschäftsnummer;Zeit;Kontrakt;Preis;Menge;Käufer;Verkäufer;Handelsphase
T1;17.04.2019 10:00:00;F1;12.000,5;1.000;MÜLLER;BRAVO;Eröffnungsauktion
T2;17.04.2019 10:00:01;F1;12.001;2;BRAVO;MÜLLER;
"""
EXPECTED = [
    ("T1", at("10:00:00", "2019-04-17"), "F1", Decimal("12000.5"), 1000, "MÜLLER", "opening_auction"),
    ("T2", at("10:00:01", "2019-04-17"), "F1", Decimal(12001), 2, "BRAVO", "continuous"),
]
HEADER, *ROWS = (line.split(",") for line in CLEAN.splitlines())


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(*rows, percent=()):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in percent:
        book.active[cell].number_format = "0%"
    book.create_sheet("Notes").append(["Nothing to load here"])
    book.save(buffer)
    return buffer.getvalue()


def times(first, second):
    return CLEAN.replace("2019-04-17T10:00:00+02:00", first).replace("2019-04-17T10:00:01+02:00", second)


EXCEL_ROWS = [
    [name, datetime.fromisoformat(time[:19]), code, float(price), int(size), *rest]
    for name, time, code, price, size, *rest in ROWS
]
FORMS = {
    "clean": CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{f"delimiter {mark!r}": CLEAN.replace(",", mark).encode() for mark in (";", "\t", "|", ", ", " , ")},
    **{
        f"line end {end!r}": CLEAN.replace("\n", end).encode()
        for end in ("\r\n", "\r", ",\n", "\n\n", "\n,,,,,,,\n", "\n  \n")
    },
    "sep line": b"sep=;\r\n" + CLEAN.replace(",", ";").encode(),
    "title": f"Trades of 17 April, all products\n\nExported by: the back office\n{CLEAN}".encode(),
    "quoted": "\n".join(",".join(f'"{cell}"' for cell in row) for row in [HEADER, *ROWS]).encode(),
    "headers and codes": CLEAN.replace("trade_id,time,instrument,price,quantity", " Trade ID ,TIMESTAMP,Symbol,Px,QTY")
    .replace("F1", " f1 ")
    .replace("opening_auction", "Opening Auction")
    .replace("BRAVO", "bravo")
    .encode(),
    "German": GERMAN.encode("cp1252"),
    "Swiss": CLEAN.replace("12000.5", "12'000.5").replace(",1000,", ",1'000,").encode(),
    "thousands": CLEAN.replace("12000.5", '"12,000.50"').replace(",1000,", ',"1,000",').encode(),
    "exponents": CLEAN.replace("12000.5", "1.20005E+4").replace(",2,", ",2.00000000,").encode(),
    "local times": times("2019-04-17 10:00:00", "2019-04-17 10:00:01").encode(),
    "epoch times": times("1555488000000", "1555488001000").encode(),
    "Excel times": times("43572.41666666667", "43572.41667824074").encode(),
    "date beside time": times("17.04.2019,10:00:00", "17.04.2019,10:00:01").replace("time,", "Datum,Uhrzeit,").encode(),
    "gzip": gzip.compress(GERMAN.encode("utf-16")),
    "zip": zipped(**{"trades.csv": CLEAN, "__MACOSX/._trades.csv": "x"}),
    "JSON Lines": "\n".join(json.dumps(dict(zip(HEADER, row, strict=True))) for row in ROWS)
    .replace('"12000.5"', "12000.5")
    .encode(),
    "JSON array": json.dumps([dict(zip(HEADER, row, strict=True)) for row in ROWS], indent=1).encode(),
    "xlsx": workbook(["Trades"], [], HEADER, *EXCEL_ROWS),
}


@pytest.fixture(scope="module", autouse=True)
def _market(module_db):
    future(firms=["MÜLLER", "BRAVO"])


@pytest.fixture(params=[0, 2**30], ids=["duckdb", "python"])
def _either_reader(request, monkeypatch, db):
    monkeypatch.setattr(delimited, "FAST_PATH_FROM_BYTES", request.param)


def stored():
    columns = ("trade_id", "time", "instrument__code", "price", "quantity", "buyer__code", "phase")
    return list(Trade.objects.order_by("time").values_list(*columns))


@pytest.mark.usefixtures("_either_reader")
@pytest.mark.parametrize("form", FORMS)
def test_it_gives_the_clean_files_result(form):
    load("trades", FORMS[form])
    assert stored() == EXPECTED


def test_so_does_parquet(db, tmp_path):
    (tmp_path / "in.csv").write_text(CLEAN)
    duckdb.sql(f"COPY (FROM '{tmp_path}/in.csv') TO '{tmp_path}/trades.parquet'")
    load("", tmp_path / "trades.parquet")
    assert stored() == EXPECTED


def test_a_large_clean_file_never_passes_through_pythons_reader(db, monkeypatch):
    monkeypatch.setattr(delimited, "from_rows", None)
    rows = "".join(f"T{n},2019-04-17T10:00:00Z,F1,100,1,,,\n" for n in range(8000))
    assert load("trades", f"{','.join(HEADER)}\n{rows}".encode()).added == 8000


@pytest.mark.parametrize(
    "content",
    [
        "product,valid_from,percent\nFUT,1.1.2020,10%",
        workbook(["product", "valid_from", "percent"], ["FUT", "2020-01-01", 0.1], percent=["C2"]),
    ],
    ids=["csv", "xlsx"],
)
def test_ten_percent_is_ten_percent(db, content):
    load("ranges", content)
    assert RangeTier.objects.latest("pk").percent == 10


@pytest.mark.parametrize(
    ("row", "cause", "option", "column", "value"),
    [
        ("T1;2019-04-17 10:00;F1;1.000;1", "--decimal", {"decimal": "comma"}, "price", 1000),
        ("T1;2019-04-17 10:00;F1;100;1,000", "--decimal", {"decimal": "point"}, "quantity", 1000),
        ("T1;03/04/2019 10:00;F1;100;1", "--date-order", {"date_order": "dmy"}, "time", at("10:00", "2019-04-03")),
        ("T1;27.10.2019 02:30:00;F1;100;1", "--timezone", {"timezone": "+02:00"}, "time", at("02:30", "2019-10-27")),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(db, row, cause, option, column, value):
    content = f"trade_id;time;instrument;price;quantity\n{row}"
    with pytest.raises(Refusal, match=f"line 2, column {column}: .*ambiguous.*{cause}"):
        load("trades", content)
    load("trades", content, **option)
    assert getattr(Trade.objects.get(), column) == value


@pytest.mark.parametrize(
    "content",
    [CLEAN.replace("T1", "2.02E+15"), workbook(HEADER, [2024051301000164.0, *EXCEL_ROWS[0][1:]])],
    ids=["csv", "xlsx"],
)
def test_an_id_that_excel_rounded_is_refused(db, content):
    with pytest.raises(Refusal, match=r"line 2, column trade_id: .*Excel.*formatted as text"):
        load("trades", content)


@pytest.mark.usefixtures("_either_reader")
def test_problems_name_line_column_and_value_and_nothing_is_stored():
    bad = "".join(f"X{n},2019-04-17T10:00:00Z,F1,abc,1,NEW,,\n" for n in range(30))
    with pytest.raises(Refusal) as refusal:
        load("trades", f'A title\n{CLEAN}\n"T\n3",yesterday,NOPE,1,0,,,\n{bad}'.encode(), add_participants=True)
    for expected in (
        "Problems: 33",
        "line 6, column time: “yesterday”",
        "line 6, column instrument: “NOPE”",
        "line 6, column quantity: “0” must be above zero",
        "line 8, column price: “abc” is not a number",
    ):
        assert expected in str(refusal.value)
    assert not Trade.objects.exists()
    assert not Participant.objects.filter(code="NEW").exists()
    assert len(Load.objects.get(status="failed").problems_file.read().splitlines()) == 34


@pytest.mark.usefixtures("_either_reader")
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (CLEAN.replace("price", "cost").encode(), "price is missing.*--map price="),
        (CLEAN.replace("buyer", "price").encode(), "could each be price"),
        (CLEAN.encode()[:-22], "line 3: has 4 fields"),
        (CLEAN.replace("12000.5", "12000,5").encode(), "line 2: has 9 fields"),
        (CLEAN.replace("T2", '"T2').encode(), "line 3: has a quote"),
        (CLEAN.replace("T2", "T1").encode(), "line 3, column trade_id.*other values"),
        (times("2019-04-17", "2019-04-17").encode(), "no time of day"),
        (CLEAN.encode() + CLEAN.encode("cp1252"), "line 5: is not text"),
        (gzip.compress(CLEAN.encode())[:-20], "damaged"),
        (zipped(a=CLEAN, b=CLEAN), "holds 2 files"),
        (gzip.compress(bytes(70 * 2**20)), "unpacks to more than 64 MiB"),
        (CLEAN.encode() + b"x" * 3 * 2**20, "line 4: is longer than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(Refusal, match=cause):
        load("trades", content)
    assert not Trade.objects.exists()


def test_two_lines_in_one_cell_do_not_become_a_new_participant(db):
    with pytest.raises(Refusal, match=r"(?s)column seller: .*line break"):
        load("trades", 'time,instrument,price,quantity,seller\n2019-04-17 10:00,F1,1,1,"A\nB"', add_participants=True)


def test_a_file_over_the_size_limit_is_refused_unread(db, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    with pytest.raises(Refusal, match="can be up to"):
        load("trades", CLEAN)


def test_odd_trades_are_loaded_with_a_warning_and_keep_every_digit(db):
    load("products", "product,type,currency,contract_value,tick,opens,closes\nDAY,future,EUR,1,0.5,08:00,22:00")
    done = load(
        "trades",
        "time,instrument,price,quantity,remark\n2019-04-17T03:00:00.123456789+02:00,NEW,100.123456789,1,x",
        constants={"product": "DAY"},
    )
    assert [
        word for word in ("off the tick", "outside trading hours", "ignored: remark") if word not in str(done.notes)
    ] == []
    assert (Trade.objects.get().price, Trade.objects.get().time.microsecond) == (Decimal("100.123456789"), 123456)


def test_an_empty_text_in_parquet_is_an_empty_cell(db, tmp_path):
    future("EMPTY", instruments=("E1",))
    row = "'2019-04-10 10:00' AS time, '' AS instrument, 100 AS price, 1 AS quantity"
    duckdb.sql(f"COPY (SELECT {row}) TO '{tmp_path / 'trades.parquet'}'")
    with pytest.raises(Refusal, match="line 1, column instrument: is empty"):
        load("trades", tmp_path / "trades.parquet")

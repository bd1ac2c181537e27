"""Rows chosen, values translated and bad rows skipped; and what must be asked before a table is misread."""

import bz2
import csv
import io
import lzma
import random
import shlex
import unicodedata
from collections import Counter
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from django.core.management import CommandError

from accounts.models import Participant
from common import spelling
from common.errors import Refusal
from intake import options
from intake.checking import mixed_rows
from intake.checking.problems import MixedRows
from intake.reading import delimited
from intake.reading.unpack import zstd
from market.models import FxRate, Instrument, Load, SuppliedReference, Trade
from tests import file_cases
from tests.helpers import at, command, examples, load

HEADER = "time,instrument,price,quantity"
MIX = {"product": "MIX"}


@pytest.fixture(scope="module")
def _market(module_db):
    file_cases.load_master()


@pytest.fixture(autouse=True)
def _in_market(_market, db):
    pass


def prices():
    return [int(price) for price in Trade.objects.order_by("time").values_list("price", flat=True)]


def skipped(done):
    return list(csv.reader(io.StringIO(done.problems_file.read().decode("utf-8-sig"))))


@pytest.mark.parametrize(
    "case",
    ["compact-times", "seconds-of-the-day", "mixed-records", "zero-quantity", "action-words", "ids-per-instrument"],
)
def test_case(case):
    file_cases.check(case)


def test_mixed_rows_are_asked_about_and_the_advice_loads_the_trades_alone():
    arguments = ["load", "trades", str(file_cases.FOLDER / "mixed-records.csv"), "--set", "product=MIX"]
    with pytest.raises(CommandError, match=r"TRADE \(1\), ENTER \(1\), OFFTR \(1\), CANCEL_TRADE \(1\)") as refusal:
        command(*arguments)
    assert not Trade.objects.exists()
    command(*arguments, *shlex.split(str(refusal.value).split("Choose the trades with ")[1].split(". ")[0]))
    assert prices() == [5000]
    notes = " ".join(Load.objects.first().notes)
    assert "passed over by --where: 3" in notes and "Any trade that they cancel still stands" in notes


@pytest.mark.parametrize(
    ("kind", "column", "values", "likely"),
    [
        ("trades", "Type", "Trade,Quote", ["Trade"]),
        ("trades", "x", "TRADE,BID,ASK", ["TRADE"]),
        ("trades", "Status", "Active,Busted", ["Active"]),
        ("trades", "Status", "Storniert", []),
        ("trades", "type", "received,open,match,done", ["match"]),
        ("trades", "Cancelled", "N,Y", ["N"]),
        ("trades", "type", "T,Q", ["T"]),
        ("trades", "Event Type", "1,3,4", []),
        ("trades", "type", "1,3,4", []),
        ("trades", "AcaoAtualizacao", "0,2", []),
        ("trades", "Action", "Buy,Sell", None),
        ("trades", "Trade type", "Regular trade,Opening auction", None),
        ("quotes", "Type", "Trade,Quote", ["Quote"]),
        ("orders", "Status", "Accepted,Rejected", ["Accepted"]),
        ("trades", "type", "bid,ask", None),
        ("trades", "type", "buy,sell", None),
        ("trades", "Order type", "Limit order,Market order,Immediate or cancel", None),
        ("trades", "Record Type", "TRADE", None),
        ("trades", "Message type", "Trade,Execution", None),
        ("trades", "Cancelled", "false,", None),
        ("trades", "EX", "T,Q,P", None),
        ("trades", "Status", "Filled,Partially filled", None),
        ("orders", "Status", "Open,Cancelled", None),
    ],
)
def test_which_columns_say_that_rows_are_mixed(kind, column, values, likely):
    counts = Counter(values.split(","))
    if likely is None:
        assert mixed_rows.ask_if_mixed(kind, column, counts) == []
        return
    with pytest.raises(MixedRows) as question:
        mixed_rows.ask_if_mixed(kind, column, counts)
    assert question.value.likely == likely


def test_an_export_of_trades_is_not_taken_for_mixed_rows():
    content = f"{HEADER},reference_source\n2024-06-04 10:00,M,1,1,quote\n2024-06-04 10:01,M,2,1,last_trade"
    assert load("trades", content, constants=MIX).added == 2


def test_block_trades_in_an_ignored_column_bring_a_warning():
    done = load("trades", f"{HEADER},Type\n2024-06-04 10:00,M,1,1,Regular\n2024-06-04 10:01,M,2,1,Block", constants=MIX)
    assert "--map origin=Type --translate origin:Block=off_book" in str(done.notes)


@pytest.mark.parametrize("fast_from", [0, 2**30], ids=["duckdb", "python"])
@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (["Kind=trade"], [1, 2]),
        (["kind=trade,Fill", "Venue=X"], [1, 3]),
        (["Kind=trade", "Kind=fill", "Venue=x,"], [2]),
        (["Kind=*", 'Venue="A, B",X'], [1, 3, 4]),
    ],
)
def test_where(monkeypatch, fast_from, where, expected):
    monkeypatch.setattr(delimited, "FAST_PATH_FROM_BYTES", fast_from)
    rows = ["1,1,TRADE,X", "2,1, Trade ,", "3,1,fill,X", '4,1,Quote,"A, B"', "none,,Quote,Y"]
    content = "\n".join([f"{HEADER},Kind,Venue", *(f"2024-06-04 10:0{n},M,{row}" for n, row in enumerate(rows))])
    assert load("trades", content, constants=MIX, where=options.conditions(where)).rows == len(expected)
    assert prices() == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"where": {"Sort": ["A"]}}, "no such column. It has: time"),
        ({"where": {"Kind": ["TRADES"]}}, r"keeps no row.*Kind=TRADE \(1\)"),
        ({"translations": {"Kind": {"A": "B"}}}, "no such column is read.*--map"),
    ],
)
def test_an_option_that_misses_the_file_is_refused(given, message):
    with pytest.raises(Refusal, match=message):
        load("trades", f"{HEADER},Kind\n2024-06-04 10:00,M,1,1,TRADE", constants=MIX, **given)


def test_values_are_translated_under_either_name_of_their_column():
    content = f"{HEADER},Käufer,Art\n2024-06-04 10:00,M,1,1,Bank One,x\n2024-06-04 10:01,M,2,1,unknown,X"
    given = {"constants": MIX, "mapping": {"origin": "Art"}}
    words = ["Käufer:BANK ONE=AAA", "buyer:unknown=", "origin:x=book"]
    with pytest.raises(Refusal, match=r"line 3, column Art: “X” is not one of.*--translate origin:X=OURS") as refusal:
        load("trades", content, translations=options.translations(words), **given)
    assert "--skip-bad-rows" not in str(refusal.value)
    load("trades", content, translations=options.translations([*words, "origin:X=off_book"]), **given)
    assert list(Trade.objects.order_by("time").values_list("buyer__code", "origin")) == [
        ("AAA", "book"),
        (None, "off_book"),
    ]


def test_contracts_that_several_columns_name_are_not_merged():
    rows = ["1,1,202406,", "2,1,202409,", "3,1,202406,125"]
    content = "\n".join([f"{HEADER},Contract Month,Strike", *(f"2024-06-04 10:00,TX,{row}" for row in rows)])
    with pytest.raises(Refusal, match=r"--map 'instrument=instrument\+Contract Month\+Strike'"):
        load("trades", content, constants=MIX)
    load("trades", content, constants=MIX, mapping={"instrument": "instrument+Contract Month+Strike"})
    codes = Trade.objects.order_by("price").values_list("instrument__code", flat=True)
    assert list(codes) == ["TX-202406", "TX-202409", "TX-202406-125"]
    assert load("trades", content, constants=MIX, where={"Contract Month": ["*"]}).added == 3


def test_parts_of_a_contract_and_prices_without_a_decimal_mark_are_scaled():
    content = f"{HEADER}\n2024-06-04 10:00,M,911400,1.998\n2024-06-04 10:01,M,5000000000,0.02"
    with pytest.raises(Refusal, match=r"(?s)not a whole number; .*--scale quantity=.*limit is 999,999,999"):
        load("trades", content, constants=MIX)
    load("trades", content, constants=MIX, scales={"price": "0.0001", "Quantity": "1000"})
    stored = Trade.objects.order_by("time").values_list("price", "quantity")
    assert list(stored) == [(Decimal("91.14"), 1998), (500_000, 20)]


@pytest.mark.parametrize(
    ("header", "given", "clock"),
    [
        *((header, {}, "12:00") for header in ("Time (UTC)", "gmt_time", "Time[G]", "TimeUTC")),
        *((header, {}, "10:00") for header in ("Time (UTC+2)", "Outcome time")),
        ("Time (UTC)", {"timezone": "Europe/London"}, "11:00"),
    ],
)
def test_a_header_that_says_utc_is_believed(header, given, clock):
    content = f"{HEADER.replace('time', header)}\n2024-06-04 10:00,M,1,1"
    load("trades", content, constants=MIX, mapping={"time": header}, **given)
    assert Trade.objects.get().time == at(clock, "2024-06-04")


def test_times_in_digits_are_read_in_bulk_as_they_are_one_by_one():
    pick, texts = random.Random(1), []
    for _ in range(examples(100)):
        moment, more = datetime.fromtimestamp(pick.randrange(10**9, 2 * 10**9), UTC), str(pick.randrange(10**9, 10**10))
        fraction = more[1 : 1 + pick.choice([0, 3, 6, 9])]
        texts += [f"{moment:%Y%m%d%H%M%S}{fraction}", f"{moment.timestamp():.0f}{fraction}{pick.choice(['', '.75'])}"]
    rows = (f"{text},M,{n},1" for n, text in enumerate(texts))
    load("references", "\n".join([HEADER, *rows]), constants=MIX, timezone="+03:00")
    read = [spelling.in_zone(spelling.moment(text), spelling.zone("+03:00")) for text in texts]
    assert list(SuppliedReference.objects.order_by("price").values_list("time", flat=True)) == read


BAD = f"""trade_id,{HEADER},buyer
T1,2024-06-04 10:00,M,1,1,AAA
T2,2024-06-04 10:01,M,2,0,GHOST
T3,2024-06-04 10:02,M

T4,2024-03-31 02:30,M,4,1,AAA
T5,2024-06-04 10:04,M,,1,AAA
T1,2024-06-04 10:05,M,6,1,AAA
T7,2024-06-04 10:06,M,7,1,NEW
,Total,all,x,y,
"""


def test_bad_rows_of_every_stage_are_skipped_and_kept_whole():
    done = load("trades", BAD, constants=MIX, skip_bad_rows=True, add_participants=True)
    assert (done.rows, done.added, prices()) == (2, 2, [1, 7])
    header, *rows = skipped(done)
    assert header[4:] == BAD.splitlines()[0].split(",")
    assert [(row[0], ",".join(row[4:])) for row in rows] == [
        (str(line), BAD.splitlines()[line - 1]) for line in (3, 4, 6, 7, 8, 10)
    ]
    assert "Bad rows skipped, and kept with the load: 6. The first is line 3, column quantity" in str(done.notes)
    assert not Participant.objects.filter(code="GHOST").exists() and not Instrument.objects.filter(code="all").exists()
    assert load("trades", BAD, constants=MIX, skip_bad_rows=True, add_participants=True).added == 0


def test_skipped_rows_can_be_mended_in_the_file_that_is_kept():
    done = load(
        "trades", f"{HEADER}\n2024-06-04 10:00,M,1,1\n2024-06-04 10:01,M,-2,0", constants=MIX, skip_bad_rows=True
    )
    load("trades", done.problems_file.read().replace(b"-2,0", b"-2,5"), constants=MIX)
    assert prices() == [1, -2]


def test_a_line_that_is_not_json_is_skipped():
    good = '{"time": "2024-06-04 10:00", "instrument": "M", "price": 1, "quantity": 1}'
    done = load("trades", f"{good}\n{good[:30]}", constants=MIX, skip_bad_rows=True)
    assert (done.added, skipped(done)[1][4]) == (1, good[:30].strip())


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("trades", f"{HEADER}\n2024-06-04 10:00,M,1,1\n03/04/2024 10:00,M,1,1", "--date-order"),
        ("trades", f"{HEADER}\n2024-06-04 10:00,M,1,0", "No row is good"),
        ("ranges", "product,valid_from,price_from,absolute\nMIX,2024-01-01,0,5\nMIX,2024-01-01,x,9", "belong together"),
    ],
)
def test_what_is_never_skipped(kind, content, message):
    with pytest.raises(Refusal, match=message):
        load(kind, content, constants=MIX, skip_bad_rows=True)
    assert not Trade.objects.exists()


@pytest.mark.parametrize(
    ("rows", "is_advised"),
    [(["1,1", "2,1", "3,0"], True), (["1,0", "2,0", "3,1"], False), (["1,5,1", "2,5,1", "3,1"], False)],
)
def test_skipping_is_advised_only_for_a_few_rows(rows, is_advised):
    with pytest.raises(Refusal) as refusal:
        load("trades", "\n".join([HEADER, *(f"2024-06-04 10:00,M,{row}" for row in rows)]), constants=MIX)
    assert ("--skip-bad-rows" in str(refusal.value)) == is_advised


def test_pieces_choose_and_skip_as_the_whole_file_would(settings):
    load("instruments", "instrument,product\nM,MIX")
    lines = [f"T{n},2024-06-04,1000{n:02},M,{n},1,{'TRADE' if n % 3 else 'QUOTE'}" for n in range(40)]
    lines[20], lines[31], lines[35] = lines[20].replace(",1,", ",0,"), "T31,cut", lines[35].replace("T35", "T1")
    content = "\n".join([f"trade_id,date,{HEADER},Type", *lines])
    settings.PIECE_BYTES = len(content) // 3
    with pytest.raises(Refusal, match="not all rows are trades"):
        load("trades", content, skip_bad_rows=True)
    done = load("trades", content, skip_bad_rows=True, where={"Type": ["TRADE"]})
    assert prices() == [n for n in range(40) if n % 3 and n not in (20, 31, 35)]
    assert [row[0] for row in skipped(done)[1:]] == ["22", "33", "37"]
    assert "passed over by --where: 14" in str(done.notes) and "one process" not in str(done.notes)


def timed(times, day="2024-06-04", **given):
    rows = (f"{day};{time};M;{n};1" for n, time in enumerate(times.split()))
    load("trades", "\n".join([f"date;{HEADER}".replace(",", ";"), *rows]), constants=MIX, **given)
    return list(Trade.objects.order_by("price").values_list("time", flat=True))


@pytest.mark.parametrize(
    ("times", "stated", "expected"),
    [
        ("93000 101500", "", "09:30:00 10:15:00"),
        ("080000", "", "08:00:00"),
        ("80000123 101500.5", "", "08:00:00.123 10:15:00.5"),
        ("1500 1000500 93000000", "", "00:00:01.5 00:10:00.5 09:30:00"),
        ("09300025 10150025", "", "09:30:00.25 10:15:00.25"),
        ("093000123456789 101500000000000", "", "09:30:00.123456 10:15:00"),
        ("36900,5 36999.123456789", "", "10:15:00.5 10:16:39.123456"),
        ("36900500 36999000", "", "10:15:00.5 10:16:39"),
        ("0.427083333 0.5", "", "10:15:00 12:00:00"),
        ("45447.427083333", "", "10:15:00"),
        ("1717488900 1717488900250 20240604101501", "", "10:15:00 10:15:00.25 10:15:01"),
        ("9:30:00 10:15:00:250", "", "09:30:00 10:15:00.25"),
        ("34200", "seconds", "09:30:00"),
        ("34200", "hhmmss", "03:42:00"),
        ("930 1015", "hhmm", "09:30:00 10:15:00"),
    ],
)
def test_times_of_day(times, stated, expected):
    assert timed(times, "04.06.2024", time_of_day=stated) == [at(each, "2024-06-04") for each in expected.split()]


@pytest.mark.parametrize(
    ("times", "given", "message"),
    [
        ("34200 34201", {}, r"HHMMSS or seconds of the day. Settle it with --time-of-day hhmmss\|seconds\."),
        ("1015", {}, r"--time-of-day hhmmss\|seconds\|hhmm\."),
        ("101500 101501 256000", {}, "line 4, column time: “256000” is not a time of day in HHMMSS"),
        ("101500", {"time_of_day": "seconds"}, "is not a time of day in seconds"),
        ("101500", {"day": ""}, "line 2, column date: is empty"),
        ("101500", {"day": "03/04/2024"}, "column date.*--date-order"),
        ("36900.5", {"mapping": {"date": ""}}, "may be a time of day with no date.*--map date="),
        ("41000.004241176 41300.2", {"mapping": {"date": ""}}, "may be a time of day with no date"),
        ("10:15:00", {"mapping": {"date": ""}}, "has no date.*--set date="),
        ("101501250", {"mapping": {"date": ""}}, "has no date"),
    ],
)
def test_a_time_of_day_is_never_guessed(times, given, message):
    with pytest.raises(Refusal, match=message):
        timed(times, **given)


def test_the_repeated_hour_names_the_products_offsets_and_no_flag_that_would_shift_the_other_rows():
    content = f"{HEADER}\n2024-11-03 00:30,N,1,1\n2024-11-03 01:30,N,1,1"
    with pytest.raises(Refusal, match=r"\(-05:00 or -06:00\), or with --timezone only if the whole file"):
        load("trades", content, constants={"product": "NITE"}, skip_bad_rows=True)


def test_an_option_that_the_file_contradicts_brings_a_warning():
    content = f"{HEADER}\n03/04/2024 10:00,M,1,1\n03/25/2024 10:00,M,1,1"
    assert "can only be read as mdy" in str(load("trades", content, constants=MIX, date_order="dmy").notes)


def test_a_file_with_no_header_and_no_date_loses_no_row():
    content = "34200.5,1,10\n34299.25,2,10"
    with pytest.raises(Refusal, match=r"has no header.*--header") as refusal:
        load("trades", content)
    assert "--map" not in str(refusal.value)
    constants = {"instrument": "M", "date": "2024-06-04", **MIX}
    load("trades", content, header=["time", "price", "quantity"], constants=constants)
    assert (prices(), Trade.objects.earliest("time").time) == ([1, 2], at("09:30:00.5", "2024-06-04"))


@pytest.mark.parametrize("packer", [lzma, zstd, bz2], ids=["xz", "zstd", "bzip2"])
def test_packed_files(packer):
    parts = [f"{HEADER}\n20240604101500,M,1,1\n", "20240604101501250,M,2,1\n"]
    packed = b"".join(packer.compress(part.encode()) for part in parts)
    for damaged in (packed[:-9], packed[:8] + b"\xff" * 30):
        with pytest.raises(Refusal, match="damaged"):
            load("trades", damaged, constants=MIX)
    load("trades", packed, constants=MIX)
    assert Trade.objects.get(price=2).time == at("10:15:01.25", "2024-06-04")


def test_the_ecbs_rates_as_published():
    assert "5 new" in command("load", "fx-rates", str(file_cases.FOLDER / "wide-rates.csv"))
    load("", "Date, USD, JPY, \n5 June 2024, 1.087, 169.72, \n", name="eurofxref.csv")
    rates = {(rate.date.day, rate.currency): rate.per_eur for rate in FxRate.objects.filter(date__gte=date(2024, 6, 3))}
    assert rates == {
        **{(3, "USD"): Decimal("1.2"), (3, "CHF"): Decimal("0.96")},
        **{(4, "USD"): Decimal("1.1"), (4, "CHF"): Decimal("0.95"), (4, "ISK"): 150},
        **{(5, "USD"): Decimal("1.087"), (5, "JPY"): Decimal("169.72")},
    }


def test_one_currency_can_be_taken_from_the_ecbs_file_and_other_columns_are_ignored():
    content = "USD,Date,CHF,Remark\n1.1,2024-06-04,0.95,x"
    assert load("fx-rates", content, mapping={"per_eur": "USD"}, constants={"currency": "USD"}).added == 1
    done = load("fx-rates", content)
    assert (done.rows, done.added, done.notes) == (2, 1, ["Columns ignored: Remark."])


def test_numbered_columns_are_a_header():
    names = dict(zip(HEADER.split(","), "0123", strict=True))
    assert load("trades", "0,1,2,3\n2024-06-04 10:00,M,1,1", mapping=names, constants=MIX).added == 1


def test_a_value_that_just_misses_where_brings_a_warning():
    content = f"{HEADER},Kind\n2024-06-04 10:00,M,1,1,TRADE\n2024-06-04 10:01,M,2,1,Trade."
    assert "Kind=Trade. were passed over" in str(
        load("trades", content, constants=MIX, where={"kind": ["TRADE"]}).notes
    )


@pytest.mark.parametrize(("stored", "given"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_a_code_is_the_same_in_either_unicode_form(stored, given):
    firm = Participant.objects.create(code=unicodedata.normalize(stored, "MÜLLER"))
    content = unicodedata.normalize(given, f"{HEADER},Käufer\n2024-06-04 10:00,M,1,1,Müller")
    load("trades", content, constants=MIX, add_participants=True)
    assert Trade.objects.get().buyer == firm

"""A file that is read in pieces gives what it would give as a whole."""

import gzip
import json
import random

import pytest
from django.core.files.storage import default_storage

from common.bulk.workspace import workspace
from common.errors import Refusal
from intake import services
from intake.kinds.orders import Orders
from intake.models import Piece
from intake.pieces import sharing
from intake.reading import delimited
from market import orderlog
from market.models import Load, OrderFile, Quote, Trade
from otr.models import DayTotal
from tests.helpers import NOW, future, load, rolled_back

TRADES = "trade_id,time,instrument,price,quantity,buyer"
ORDERS = "time,participant,instrument,order_id,action,quantity"
WHOLE = "read in one process"


@pytest.fixture(scope="module")
def _market(module_db):
    future(instruments=("F1", "F2"))


@pytest.fixture(autouse=True)
def _own_storage(_market, db, settings, tmp_path):
    files = {"BACKEND": "django.core.files.storage.FileSystemStorage", "OPTIONS": {"location": tmp_path}}
    settings.STORAGES = {**settings.STORAGES, "default": files}


@pytest.fixture
def in_pieces(settings, tmp_path):
    """Loads in about three pieces. Afterwards, storage must hold nothing that is not on record."""

    def load_it(kind, content, **options):
        settings.PIECE_BYTES = len(gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content) // 3
        try:
            return load(kind, content, **options)
        finally:
            settings.PIECE_BYTES = 2**26
            assert not Piece.objects.exists() and not list(tmp_path.glob("pieces/*"))

    return load_it


def text(header, lines):
    return "\n".join([header, *lines]).encode() + b"\n"


def trades(count=30):
    return [
        f"T{n},2019-05-02T10:00:{n // 2:02}+02:00,F{n % 2 + 1},{100.5 + 9 * (n == 21)},1,ALPHA" for n in range(count)
    ]


def orders(seed):
    """Few instants, out of order and over two days, so that only the lines say which event comes first."""
    pick = random.Random(seed).choice
    return [
        f"2019-05-0{pick('23')}T10:00:0{pick('012')}Z,ALPHA,F{pick('12')},{pick('AB')},"
        f"{pick(['add', 'modify', 'fill', 'delete'])},{n + 1}"
        for n in range(60)
    ]


def stored_trades():
    fields = ("trade_id", "time", "instrument__code", "price", "quantity", "buyer__code", "reference", "flagged")
    return list(Trade.objects.order_by("time", "sequence").values_list(*fields))


def order_log():
    with workspace() as space:
        events = orderlog.read(space, OrderFile.objects.all())
        log = space.tuples(f"SELECT * EXCLUDE (sequence, file_id) FROM {events} ORDER BY {orderlog.IN_ORDER}")
    return log, sorted(DayTotal.objects.values_list("trading_date", "shard", "ordered_volume", "incomplete"))


def as_a_whole(kind, content, result, **options):
    with rolled_back():
        load(kind, content, **options)
        return result()


def as_json(header, lines):
    return "\n".join(json.dumps(dict(zip(header.split(","), line.split(","), strict=True))) for line in lines).encode()


FORMS = {
    "plain": text(TRADES, trades()),
    "gzip": gzip.compress(text(TRADES, trades())),
    "json lines": as_json(TRADES, trades()),
    "german": text(f"sep=;\nGeschäfte\n{TRADES}", trades()).replace(b",", b";").replace(b".", b","),
    "blank lines": text(TRADES, [f"{line}\n,,,,,\n" for line in trades()]).replace(b"\n", b"\r\n"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_trades(in_pieces, content):
    expected = as_a_whole("trades", content, stored_trades)
    done = in_pieces("trades", content)
    assert (done.rows, done.notes) == (30, [])
    assert stored_trades() == expected
    assert [trade.trade_id for trade in Trade.objects.filter(flagged=True)] == ["T21"]
    # Only a piece numbers its rows by their lines.
    assert Trade.objects.get(trade_id="T9").sequence == next(
        number
        for number, line in enumerate((FORMS["plain"] if content == FORMS["gzip"] else content).split(b"\n"), 1)
        if b"T9" in line
    )


def test_quotes(in_pieces):
    lines = [f"2019-05-02T10:00:{n:02}Z,F1,{n},{n + 1}" for n in range(30)]
    assert in_pieces("quotes", text("time,instrument,bid,ask", lines)).notes == [
        "Quotes that lack a side, and so give no midpoint: 1, the first in line 2."
    ]
    assert list(Quote.objects.order_by("time").values_list("bid", flat=True)) == [None, *range(1, 30)]


@pytest.mark.parametrize("seed", range(2))
def test_orders_keep_their_sequence_across_pieces_and_files(in_pieces, seed):
    content = text(ORDERS, orders(seed))
    load("orders", f"{ORDERS}\n2019-05-02T10:00:00Z,ALPHA,F1,A,add,99\n2019-05-02T09:00:00Z,ALPHA,F1,B,add,98")
    expected = as_a_whole("orders", content, order_log)
    done = in_pieces("orders", content)
    assert (done.added, done.notes) == (60, [])
    assert order_log() == expected


def test_orders_loaded_again_replaced_and_withdrawn(in_pieces, tmp_path):
    lines = [f"2019-05-02T10:00:{n:02}Z,ALPHA,F1,O{n},add,1" for n in range(40)]
    first = in_pieces("orders", text(ORDERS, lines[:30]))
    assert in_pieces("orders", text(ORDERS, lines[:30])).added == 0
    kept = {str(path.relative_to(tmp_path)) for path in tmp_path.glob("orders/*/*")}
    # The middle piece's own file, and one written anew for the two ends.
    assert kept == {each.file.name for each in first.order_files.all()} and len(kept) == 2

    second = in_pieces("orders", text(ORDERS, lines[20:25] + lines[26:]), repeats="replace")
    assert (second.added, DayTotal.objects.get().ordered_volume) == (10, 39)
    services.withdraw(None, second, NOW, reason="Wrong")
    assert DayTotal.objects.get().ordered_volume == 29


def changed(number, old, new):
    lines = trades()
    lines[number] = lines[number].replace(old, new)
    return text(TRADES, lines)


NEED_THE_WHOLE = {
    "a new participant": (changed(25, "ALPHA", "NEW"), {"add_participants": True}),
    "a new instrument": (changed(25, "F2", "F3"), {"constants": {"product": "FUT"}}),
    "a comma proved once": (changed(28, "100.5", '"100,5"').replace(b"100.5", b"1.000").replace(b"109.5", b"9"), {}),
    "a date order proved once": (
        changed(28, "2019-05-02T", "13/05/2019 ").replace(b"2019-05-02T", b"02/05/2019 "),
        {},
    ),
    "a further key": (as_json(TRADES, trades()).replace(b'"T28",', b'"T28", "seller": "BRAVO",'), {}),
}


@pytest.mark.parametrize(("content", "options"), NEED_THE_WHOLE.values(), ids=NEED_THE_WHOLE)
def test_what_a_piece_cannot_settle_is_read_as_a_whole(in_pieces, content, options):
    expected = as_a_whole("trades", content, stored_trades, **options)
    assert WHOLE in " ".join(in_pieces("trades", content, **options).notes)
    assert stored_trades() == expected


def test_a_cut_within_quotes_misreads_nothing(in_pieces):
    like_rows = "\n".join(trades(90)[30:])
    content = text(f"{TRADES},remark", [f'{trades()[0]},"{like_rows}"', f"{trades()[1]},"])
    assert in_pieces("trades", content).added == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (changed(25, "100.5", "x"), "line 27, column price: “x” is not a number"),
        (changed(25, "T25", "T3"), "line 27, column trade_id: “T3” is in an earlier line too"),
        (changed(25, "T25", "\n\nT3"), "line 29, column trade_id: “T3” is in an earlier line too"),
    ],
    ids=["in one piece", "across pieces", "after blank lines"],
)
def test_a_problem_names_its_line_in_the_whole_file(in_pieces, content, message):
    with pytest.raises(Refusal, match=message):
        in_pieces("trades", content)
    assert not Trade.objects.exists()
    assert Load.objects.first().status == "failed"


def test_an_idle_worker_clears_away_the_pieces_of_a_load_that_died(tmp_path):
    (tmp_path / "pieces").mkdir()
    for name in ("text", "rows"):
        (tmp_path / "pieces" / name).touch()
    where = {"file": "pieces/text", "parts": [{"file": "pieces/rows"}], "first_line": 2, "lines": 1}
    Piece.objects.create(load_id=10**6, kind="trades", options={}, **where)
    sharing.help_out(NOW)
    assert not Piece.objects.exists()
    assert default_storage.listdir("pieces") == ([], [])


RICH = "time,participant,instrument,order_id,action,quantity,side,price,order_type,received_at,client"


def rich_orders(suffix="Z"):
    """Across midnight in Berlin, with empty cells, and codes and choices as people write them."""
    pick = random.Random(1).choice
    return [
        f"2019-05-02T{21 + n // 45}:{15 + n % 45}:0{pick('01')}{pick(['', '.5', '.123456789'])}{suffix},"
        f"{pick(['ALPHA', 'bravo'])},F{pick('12')},O{n % 7},{pick(['add', 'ADD', 'modify', 'fill'])},{pick('123')},"
        f"{pick(['buy', 'S', ''])},{pick(['100.5', '-0.25', ''])},{pick(['limit', 'boc', ''])},"
        f"{pick([f'2019-05-02T21:00:00.25{suffix}', ''])},{pick(['c1', ''])}"
        for n in range(90)
    ]


@pytest.mark.parametrize(
    ("lines", "options", "untidy_pieces"),
    [
        (rich_orders(), {}, 0),
        (rich_orders(""), {"timezone": "UTC", "constants": {"trader": "T"}}, 0),
        ([*rich_orders()[:-1], "2019-05-02 23:59:00,ALPHA,F1, O1 ,add,1,,,,,"], {}, 1),
        ([line.replace("ALPHA", '"ALPHA"') for line in rich_orders()[:9]] + rich_orders()[9:], {}, 0),
        ([f"{line}\r" for line in rich_orders()], {}, 0),
        ([*rich_orders()[:80], "", *rich_orders()[80:]], {}, 1),
    ],
    ids=["with offsets", "on a local clock", "one odd line", "a quote", "mixed line ends", "a blank line"],
)
def test_tidy_orders_are_read_from_a_sample_as_the_whole_file_is(in_pieces, monkeypatch, lines, options, untidy_pieces):
    expected = as_a_whole("orders", text(RICH, lines), order_log, **options)
    monkeypatch.setattr(delimited, "FAST_PATH_FROM_BYTES", 0)
    set_aside, calls = Orders.set_aside, []
    monkeypatch.setattr(Orders, "set_aside", lambda *arguments: calls.append(1) or set_aside(*arguments))
    assert in_pieces("orders", text(RICH, lines), **options).notes == []
    assert (order_log(), len(calls)) == (expected, untidy_pieces)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2019-05-02T22:59:00Z,ALPHA,F1,O1,add,,,,,,", "line 62, column quantity"),
        ("2019-05-02T22:59:00Z,ALPHA,F1,1.2E+17,add,1,,,,,", "line 62, column order_id"),
        ("2019-05-02T22:59:00Z,ALPHA,F1,O1,add,1,sideways,,,,", "line 62, column side"),
        ("2019-05-02T22:59:00Z,ALPHA,F1,O1,add,1", "line 62.*has 6 fields"),
    ],
)
def test_one_bad_cell_among_tidy_orders_is_found(in_pieces, monkeypatch, line, message):
    monkeypatch.setattr(delimited, "FAST_PATH_FROM_BYTES", 0)
    with pytest.raises(Refusal, match=message):
        in_pieces("orders", text(RICH, [*rich_orders()[:60], line, *rich_orders()[60:]]))
    assert not OrderFile.objects.exists()

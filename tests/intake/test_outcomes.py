"""A load says what became of its trades."""

import io

import pytest
from django.core.management import call_command

from intake.checking import spreads
from intake.storing import outcomes
from market.models import Load
from tests import file_cases
from tests.helpers import load, person, signed_in

HEADER = "time,product,instrument,price,quantity,origin"


@pytest.fixture(scope="module", autouse=True)
def _market(module_db):
    file_cases.load_master()
    load("products", "product,type,currency,contract_value,tick,opens,closes\nBARE,future,EUR,1,1,08:00,22:00")


def tape(*rows):
    return "\n".join([HEADER, *(f"2024-06-04 10:00:{n:02},{row}" for n, row in enumerate(rows))])


def test_the_command_the_page_and_the_api_count_what_was_not_screened_and_say_why(db, tmp_path):
    futures = [f"MIX,M,{rest}" for rest in ("5000,1,", "5001,1,", "5100,1,", "5300,1,off_book")]
    (tmp_path / "trades.csv").write_text(tape(*futures, *["OPT,OPT-C125,2,1,"] * 3, *["BARE,B,7,1,"] * 3))
    said = io.StringIO()
    call_command("load", str(tmp_path), stdout=io.StringIO(), stderr=said)
    assert [line.split(";")[0] for line in said.getvalue().splitlines()[-4:]] == [
        "trades.csv: Its new trades: 1 flagged, 7 not screened, 1 off the book, where no range applies.",
        "trades.csv: Not screened, 3 of OPT: options with no reference price",
        "trades.csv: Not screened, 2 of BARE, MIX: no reference price, with no earlier trade or quote in the "
        "instrument that day",
        "trades.csv: Not screened, 2 of BARE: no mistrade range",
    ]
    done, client = Load.objects.first(), signed_in(person("admin", "admin"))
    assert "3 of OPT: options" in client.get(done.get_absolute_url()).text

    late = load("ranges", "product,valid_from,absolute\nBARE,2024-01-01,1")
    assert str(outcomes.of(late)) == "The 3 trades of its products and days: 0 flagged, 1 not screened."
    screening = client.get(f"/api/v1/loads/{done.pk}/").json()["screening"]
    assert (screening["flagged"], screening["not_screened"], screening["off_book"]) == (1, 5, 1)
    assert [reason["products"] for reason in screening["reasons"]] == [["OPT"], ["BARE", "MIX"]]


def warnings(done):
    return [note for note in done.notes if "spread" in note]


def test_outrights_priced_like_spreads_are_named(db):
    rows = ["MIX,JUN,12000,1,", "MIX,SEP,12040,1,", "MIX,JUN-SEP,41,1,", "MIX,JUN-SEP,38,1,", "OPT,OPT-C125,0.05,1,"]
    [warning] = warnings(load("trades", tape(*rows, "OPT,OPT-C130,90,1,")))
    assert "at about 12,000: JUN-SEP (38 to 41)." in warning and "futures_strategy" in warning
    assert "SEP-DEC (55 to 55)" in warnings(load("trades", tape("MIX,SEP-DEC,55,1,")))[0]
    assert "A-B (-3 to -3)" in warnings(load("trades", tape("BARE,A-B,-3,1,")))[0]

    load("instruments", "instrument,product,kind\nJUN-SEP,MIX,futures_strategy")
    assert warnings(load("trades", tape("MIX,JUN-SEP,40,2,", "MIX,JUN,12001,2,"))) == []


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([12000, 12040, 40, 0.5], 12000),
        ([130, 0], 130),
        ([12000, 11000, 9000], 0),
        ([40000, 9000, 2000, 150, 8], 0),
        ([0], 0),
    ],
)
def test_only_prices_that_fall_into_two_groups_tell_of_spreads(levels, expected):
    assert spreads.siblings_level(levels) == expected

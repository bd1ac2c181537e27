"""What helps people along: codes that complete, the first steps, and the range table drawn while it is typed."""

import json
import re

import pytest

from desk import first_steps
from market.models import Product
from surveillance.models import RangeTable
from tests.helpers import NOW, future, load, person, signed_in

TRADES = "time,instrument,price,quantity\n2019-04-10 10:0{},F1,100,1"


@pytest.fixture
def admin(db):
    return person("admin", "admin")


def codes(user, of, typed):
    return [each["code"] for each in signed_in(user).get("/api/v1/codes/", {"of": of, "q": typed}).json()]


def test_codes_complete_best_first_and_only_with_what_the_reader_may_know(admin):
    future(instruments=["AF1", "F10", "F1", "F_2", *(f"G{n}" for n in range(20))], firms=["ALPHA", "ALTO"])
    load("participants", "participant,name\nZ,Royal Bank")
    trader = person("trader", "trader", "ALPHA")
    assert codes(admin, "instrument", "f1") == codes(trader, "instrument", "f1") == ["F1", "F10", "AF1"]
    assert codes(admin, "instrument", "_") == ["F_2"]
    assert len(codes(admin, "instrument", "")) == 12
    assert codes(admin, "participant", "al") == ["ALPHA", "ALTO", "Z"]
    assert codes(trader, "participant", "al") == ["ALPHA"]
    assert [codes(None, of, "") for of in ("participant", "instrument", "product")] == [[], [], ["FUT"]]
    for bad in ({"of": "user"}, {"of": "product", "q": "\0"}, {}):
        assert signed_in(admin).get("/api/v1/codes/", bad).status_code == 400


def test_the_first_steps_are_ticked_off_until_a_trade_is_screened(admin):
    def to_do():
        return [step["name"] for step in signed_in(admin).get("/api/v1/first-steps/").json() if not step["done"]]

    assert to_do() == ["products", "ranges", "instruments", "participants", "supervisor", "trades", "reference"]
    assert "Before a first trade is screened" in signed_in(admin).get("/").text
    future("IDLE", instruments=["I1"])
    supervisor = person("supervisor", "supervisor")
    assert to_do() == ["trades", "reference"]

    load("products", "product,type,currency,contract_value,tick,opens,closes\nFUT,future,EUR,1,1,00:00,00:00")
    load("trades", TRADES.format(0), constants={"product": "FUT"})
    assert to_do() == ["ranges", "reference"]
    editor = f"/products/{Product.objects.get(code='FUT').pk}/ranges/"
    assert [first_steps.still_needed(user, NOW)[1].link for user in (admin, supervisor)] == [editor, ""]

    load("trades", TRADES.format(1))
    load("ranges", "product,valid_from,percent\nFUT,2020-01-01,1")
    assert to_do() == ["ranges"]
    load("ranges", "product,valid_from,percent\nFUT,2019-01-01,1")
    assert to_do() == first_steps.still_needed(admin, NOW) == []


def test_a_half_typed_range_table_is_drawn_as_far_as_it_can_be_read_and_never_published(admin):
    future()
    typed = {
        **{"form-TOTAL_FORMS": 4, "form-INITIAL_FORMS": 0, "floor_ticks": 8, "confirm": "", "valid_from": "2020-01-01"},
        **{"form-0-price_from": 10, "form-0-absolute": 3, "form-1-price_from": 20, "form-2-percent": "1.."},
    }
    address = f"/products/{Product.objects.get().pk}/ranges/"
    page = signed_in(admin).post(address, typed, headers={"HX-Request": "true"}).text
    proposed, in_force = json.loads(re.search(r"<script[^>]*>(.*)</script>", page)[1])["series"]
    assert (proposed["points"][0], proposed["points"][-1], in_force["name"]) == (["10", "4"], ["50", "4"], "In force")
    assert "Gap: no tier starts at a price of 0." in page
    assert RangeTable.objects.count() == 1
    assert signed_in(admin).post(address, {}, headers={"HX-Request": "true"}).status_code == 200

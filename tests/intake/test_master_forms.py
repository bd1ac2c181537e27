from datetime import date
from decimal import Decimal
from itertools import permutations

import pytest

from accounts.models import Participant
from intake import services
from market.models import Instrument, Load, Product
from tests.helpers import NOW, at, future, load, person, signed_in, trade

PRODUCT = {
    **{"product": "FGBL", "type": "future", "currency": "eur", "contract_value": "1.000,0", "tick": "0,001"},
    **{"opens": "8:00", "closes": "22:00", "timezone": "Europe/Berlin", "calendar": "XEUR"},
}


@pytest.fixture
def admin(db):
    return signed_in(person("admin", "admin"))


def test_an_admin_sets_a_market_up_with_no_file(admin):
    assert admin.post("/products/new/", PRODUCT).url == Product.objects.get().get_absolute_url()
    terms = Product.objects.get().terms_at(NOW)
    assert (terms.currency, terms.contract_value, terms.tick) == ("EUR", 1000, Decimal("0.001"))

    instrument = {"instrument": "FGBL  JUN", "product": "fgbl", "kind": "outright", "expiry": "17.06.2030"}
    assert admin.post("/instruments/new/", instrument).url == Instrument.objects.get(code="FGBL JUN").get_absolute_url()
    admin.post("/participants/new/", {"participant": "BANK", "role": "clearing"})
    admin.post("/participants/new/", {"participant": "FUND", "role": "non_clearing", "clearing_member": "bank"})
    assert Participant.objects.get(code="FUND").clearing.get().clearing_member.code == "BANK"
    assert {(each.door, each.status, each.loaded_by.username) for each in Load.objects.all()} == {
        ("form", "done", "admin")
    }


@pytest.mark.parametrize(
    ("change", "field", "message"),
    [
        ({"product": "fgbl"}, "product", "FGBL exists already"),
        ({"tick": "0"}, "tick", "must be above zero"),
        ({"timezone": "Mars"}, "timezone", "“Mars”"),
    ],
)
def test_a_mistake_shows_at_its_field_and_changes_nothing(admin, change, field, message):
    admin.post("/products/new/", PRODUCT)
    errors = admin.post("/products/new/", PRODUCT | {"product": "NEW", "name": "Other"} | change).context["form"].errors
    assert list(errors) == [field] and message in errors[field][0]
    assert list(Product.objects.values_list("code", "name")) == [("FGBL", "")]


def change(client, record, **values):
    """As a browser would: what the form shows, with these values typed over it."""
    url = f"{record.get_absolute_url()}change/"
    shown = {field.name: field.value() for field in client.get(url).context["form"]}
    response = client.post(url, {name: value for name, value in (shown | values).items() if value is not None})
    return response.context["form"].errors if response.status_code == 200 else {}


def test_a_products_terms_change_from_a_day_on(admin):
    future(name="Old name", timezone="America/Chicago")
    load("trades", "trade_id,time,instrument,price,quantity\nA,2024-06-03 23:59,F1,1,1\nB,2024-06-04 00:00,F1,1,1")
    product = Product.objects.get()
    assert list(change(admin, product, contract_value="5")) == ["valid_from"]
    assert list(change(admin, product, timezone="UTC")) == ["timezone"]
    assert change(admin, product, name="") == {}
    assert (Product.objects.get().name, product.terms.count()) == ("", 1)

    assert change(admin, product, contract_value="5", valid_from="04.06.2024") == {}
    assert (trade("A").point_value, trade("B").point_value) == (25, 5)
    assert change(admin, product, contract_value="10", corrects="on") == {}
    assert (trade("A").point_value, trade("B").point_value, product.terms.count()) == (25, 10, 2)


def test_a_participant_that_cleared_for_itself_by_default_did_so_until_the_change(admin):
    future()
    firm = Participant.objects.get(code="ALPHA")
    terms = {"role": "non_clearing", "valid_from": "2019-04-10"}
    assert list(change(admin, firm, clearing_member="nobody", **terms)) == ["clearing_member"]
    assert change(admin, firm, clearing_member="bravo", participant="RENAMED", **terms) == {}
    members = [firm.clearing_at(at("00:00", day)).clearing_member for day in ("2019-04-09", "2019-04-10")]
    assert [member and member.code for member in members] == [None, "BRAVO"]
    assert not Participant.objects.filter(code="RENAMED").exists()


def test_an_outright_is_declared_a_spread_and_its_trades_are_screened_again(admin):
    future()
    load("instruments", "instrument,product,expiry\nF1,FUT,2024-06-21")
    load("trades", "trade_id,time,instrument,price,quantity\nA,2024-06-04 10:00,F1,40,1\nB,2024-06-04 10:01,F1,42,1")
    assert trade("B").flagged
    assert change(admin, Instrument.objects.get(), kind="futures_strategy", expiry="", corrects="on") == {}
    assert (trade("B").flagged, Instrument.objects.get().expiry) == (None, None)


def test_an_options_strike_changes_from_a_day_on(admin):
    future()
    load("products", "product,type,currency,contract_value,tick,opens,closes\nOPT,option,EUR,5,0.1,08:00,22:00")
    load("instruments", "instrument,product,expiry,strike,put_call,underlying\nCALL,OPT,2024-09-20,100,C,F1")
    load("ranges", "product,valid_from,absolute\nOPT,2024-01-01,1")
    days = {"A": "2024-06-03", "B": "2024-06-04"}
    load("references", "time,instrument,price\n" + "\n".join(f"{day} 10:00,F1,150" for day in days.values()))
    load("volatilities", "time,instrument,volatility\n" + "\n".join(f"{day} 09:00,CALL,0.01" for day in days.values()))
    rows = (f"{name},{day} 10:00:01,CALL,50,1" for name, day in days.items())
    load("trades", "trade_id,time,instrument,price,quantity\n" + "\n".join(rows))

    def references():
        return [round(trade(name).reference) for name in days]

    call = Instrument.objects.get(code="CALL")
    assert list(change(admin, call, strike="90")) == ["valid_from"]
    assert change(admin, call, strike="90", valid_from="04.06.2024") == {}
    assert references() == [50, 60] and [trade(name).flagged for name in days] == [False, True]
    assert change(admin, call, strike="80", corrects="on") == {}
    assert references() == [50, 70] and Instrument.objects.get(code="CALL").strike == 80

    for typed in Load.objects.filter(door="form"):
        services.withdraw(None, typed, NOW, reason="Adjusted in error")
    assert references() == [50, 50] and not call.terms.exists()
    assert Instrument.objects.get(code="CALL").strike == 100


@pytest.mark.parametrize("rows", list(permutations([",2024-06-21", "2024-03-01,2024-07-19", "2024-05-01,2024-09-20"])))
def test_dated_expiries_load_in_any_order_and_reach_a_strategys_legs(db, rows):
    future()
    for row in (*rows, *rows):
        load("instruments", f"instrument,product,valid_from,expiry\nNEAR,FUT,{row}")
    load("instruments", "instrument,product,kind,expiry\nFAR,FUT,,2024-12-20\nSPREAD,FUT,futures_strategy,")
    load("legs", "instrument,leg,side,ratio\nSPREAD,NEAR,buy,1\nSPREAD,FAR,sell,1")
    spread = Instrument.objects.get(code="SPREAD")
    days = [date(2024, 2, 29), date(2024, 3, 1), date(2024, 4, 30), date(2024, 5, 1)]
    assert [spread.on(day).strategy.legs[0].expiry.month for day in days] == [6, 7, 7, 9]
    assert spread.strategy.legs[0].expiry == date(2024, 9, 20)

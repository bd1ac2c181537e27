from decimal import Decimal

import pytest

from accounts.models import Participant
from market.models import Instrument, Load, Product
from tests.helpers import NOW, person, signed_in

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

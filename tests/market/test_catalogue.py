from datetime import date, time

import pytest

from market import catalogue
from market.models import Instrument, Leg, Product, ProductTerms
from tests.helpers import NOW, future, rolled_back


@pytest.fixture
def pk(db):
    future(instruments=("F1", "F2"))
    return Instrument.objects.get(code="F1").pk


def read(pk):
    return catalogue.instruments([pk])[pk]


def test_what_has_not_changed_is_not_built_again(pk):
    assert read(pk) is read(pk)
    assert list(catalogue.products([read(pk).product_id]).values()) == [read(pk).product]


@pytest.mark.parametrize(
    ("model", "change", "seen"),
    [
        (Instrument, {"expiry": date(2030, 1, 2)}, lambda instrument: instrument.expiry),
        (Product, {"timezone": "Asia/Tokyo"}, lambda instrument: instrument.product.zone.key),
        (ProductTerms, {"closes": time(11, 11)}, lambda instrument: instrument.product.hours_at(NOW).closes),
    ],
)
def test_a_change_shows_at_once_and_goes_with_its_transaction(pk, model, change, seen):
    before = seen(read(pk))
    with rolled_back():
        model.objects.update(**change)
        assert [seen(read(pk))] == list(change.values())
    assert seen(read(pk)) == before


def test_a_strategy_has_the_legs_of_now(pk):
    Instrument.objects.filter(pk=pk).update(kind="futures_strategy")
    assert read(pk).leg_list == []

    leg = Leg.objects.create(strategy_id=pk, instrument=Instrument.objects.get(code="F2"), side="buy", ratio=1)

    assert read(pk).leg_list == [leg]

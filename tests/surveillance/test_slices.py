"""The slices, however they came about, against a plain count of the stored trades."""

import random
from collections import defaultdict
from datetime import timedelta

import pytest

from intake.storing import withdrawal
from market.models import Product, Trade
from rulebook.periods import BEGINNING, Period
from surveillance import losses, slices
from surveillance.models import Alert, TapeSlice
from tests.helpers import NOW, at, future, load, person

HEADER = "trade_id,time,instrument,price,quantity,origin"


def assert_in_line():
    trades = defaultdict(list)
    for each in Trade.objects.all():
        start = each.time.replace(minute=each.time.minute // 5 * 5, second=0, microsecond=0)
        trades[each.product_id, each.trading_date, start].append(each)
    stored = {(each.product_id, each.trading_date, each.starts_at): each for each in TapeSlice.objects.all()}
    assert stored.keys() == trades.keys()
    for key, own in trades.items():
        far = [(each.price - each.reference) / each.mistrade_range for each in own if each.flagged is not None]
        unscreened = sum(each.screening == "not_screened" for each in own)
        expected = [len(own), unscreened, sum(d < -1 for d in far), sum(d > 1 for d in far)]
        expected += [float(min(far)), float(max(far))] if far else [None, None]
        names = ("trades", "not_screened", "below", "above", "low", "high")
        assert [getattr(stored[key], name) for name in names] == pytest.approx(expected)


def test_slices_follow_live_batches_late_data_new_ranges_and_withdrawals(db):
    future(instruments=("F1", "F2"))
    dice, admin = random.Random(7), person("admin", "admin")

    def batch(name, minutes):
        rows = (
            f"{name}{n},{(at('23:40') + timedelta(minutes=dice.uniform(*minutes))).isoformat()},F{dice.choice('12')},"
            f"{dice.choice([*range(997, 1004)] * 3 + [950, 1030])},1,{dice.choice(['book'] * 9 + ['off_book'])}"
            for n in range(60)
        )
        return load("trades", "\n".join([HEADER, *rows]))

    steps = [
        lambda: batch("A", (0, 12)),
        lambda: batch("B", (12, 30)),
        lambda: batch("LATE", (3, 22)),
        lambda: load("references", f"time,instrument,price\n{at('23:46').isoformat()},F1,950"),
        lambda: load("ranges", f"product,valid_from,percent\nFUT,{at('23:52').isoformat()},4"),
    ]
    loads = []
    for step in steps:
        loads.append(step())
        assert_in_line()
    for each in reversed(loads):
        withdrawal.withdraw(admin, each, NOW, reason="Wrong")
        assert_in_line()


def test_what_an_earlier_release_stored_gets_its_slices_and_losses(people):
    stated = list(Alert.objects.filter(code="mistrade").values_list("pk", *losses.FIELDS))
    TapeSlice.objects.all().delete()
    Alert.objects.update(loss=None, currency="", early_until=None, late_until=None)
    for product in Product.objects.all():
        slices.count_again({product.pk: Period(BEGINNING)})
        losses.state_where_missing(product)
    assert_in_line()
    assert list(Alert.objects.filter(code="mistrade").values_list("pk", *losses.FIELDS)) == stated

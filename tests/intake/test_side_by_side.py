"""Writers that run at once: who waits for whom, and that the result is as if they had taken turns."""

from datetime import timedelta
from itertools import count
from types import SimpleNamespace

import pytest

from common.errors import Busy, Refusal
from intake import pipeline, services
from intake.kinds.base import Kind
from intake.options import Options
from intake.storing import locking
from market import segments
from market.models import Instrument, Load, Product, Trade
from mistrades import resting
from mistrades.services import applications, decisions
from rulebook.ranges import RangeTable, Tier
from surveillance import ranges
from tests import committing
from tests.committing import in_thread, paused, uncommitted, until_waiting
from tests.helpers import NOW, at, load, person, trade

_ids = count()


@pytest.fixture(scope="module")
def people(django_db_setup, django_db_blocker):
    """Futures A, B and C, and an option on A."""
    with django_db_blocker.unblock(), committing.copy_of_database():
        load("participants", "participant\nALPHA\nBRAVO")
        types = {"A": "future", "B": "future", "C": "future", "O": "option"}
        terms = (f"{code},{kind},EUR,1,1,00:00,00:00" for code, kind in types.items())
        load("products", "\n".join(["product,type,currency,contract_value,tick,opens,closes", *terms]))
        load("instruments", "instrument,product,underlying\nA1,A,\nB1,B,\nC1,C,\nO1,O,A1")
        load("ranges", "\n".join(["product,valid_from,absolute", *(f"{code},2010-01-01,5" for code in types)]))
        roles = {"feed": ("feed",), "admin": ("admin",), "supervisor": ("supervisor",), "alpha": ("trader", "ALPHA")}
        yield SimpleNamespace(**{name: person(name, *role) for name, role in roles.items()})


@pytest.fixture(autouse=True)
def _short_patience(monkeypatch):
    monkeypatch.setattr(locking, "LIVE_PATIENCE", timedelta(seconds=0.2))


@pytest.fixture
def store(people, tmp_path):
    """Loads rows as a file, with no wait for the checks that follow."""

    def stored(rows, kind="trades", **options):
        path = tmp_path / f"{next(_ids)}.csv"
        path.write_text("\n".join(",".join(map(str, line)) for line in [rows[0], *(row.values() for row in rows)]))
        return services.load_file(path, NOW, kind=kind, options=Options(**options))

    return stored


def fill(instrument, price=100, time="2019-04-01T10:00:00+02:00", **more):
    terms = {"time": time, "instrument": instrument, "price": price, "quantity": 1}
    return {"trade_id": f"T{next(_ids)}", **terms, "buyer": "BRAVO", "seller": "ALPHA", **more}


def post(people, *rows, **options):
    return services.post_batch(people.feed, "trades", rows, NOW, **options)


def mistrade(store, instrument, day):
    """A load with a trade that ALPHA can apply for, and how it does."""
    rows = [fill(instrument, price, at(clock, day).isoformat()) for price, clock in ((100, "10:00"), (50, "10:01"))]

    def apply(people):
        named = [trade(rows[1]["trade_id"])]
        return applications.apply(people.alpha, people.alpha.participant, named, at("10:05", day))

    return store(rows), apply


def test_a_large_load_holds_up_only_its_own_product_and_its_options(people, store, monkeypatch):
    monkeypatch.setattr(segments, "FEWEST_TRADES", 2)
    before, held = Trade.objects.count(), [fill("A1"), fill("O1")]
    with uncommitted(lambda: store([fill("A1"), fill("A1")])):
        assert post(people, fill("B1")).added == 1
        for row in held:
            with pytest.raises(Busy):
                post(people, fill("B1"), row)
        assert Trade.objects.count() == before + 1
    assert post(people, *held).added == 2
    assert len(set(Trade.objects.values_list("pk"))) == before + 5
    assert not Load.objects.filter(status=Load.Status.FAILED).exists()


def test_whoever_waits_for_one_product_holds_no_other_meanwhile(people, store):
    with uncommitted(lambda: store([fill("C1")])):
        waiting = in_thread(lambda: store([fill("B1"), fill("C1")]))
        until_waiting()
        assert post(people, fill("B1")).added == 1
    assert waiting.result().added == 2


def test_a_waiting_change_of_the_catalogue_holds_up_no_live_trade(people, store):
    with uncommitted(lambda: store([fill("C1")])):
        waiting = in_thread(lambda: store([{"instrument": "C2", "product": "C"}], "instruments"))
        until_waiting()
        assert post(people, fill("B1")).added == 1
    assert waiting.result().added == 1


def test_a_range_change_holds_up_no_other_product(people):
    table = RangeTable((Tier(0, 7, None, None),))
    product = Product.objects.get(code="C")
    with uncommitted(lambda: ranges.publish(people.admin, product, table, NOW, valid_from=at("00:00", "2019-01-01"))):
        assert post(people, fill("B1")).added == 1
        assert ranges.back_test(product, table, days=1).newly_flagged == 0
        with pytest.raises(Busy):
            post(people, fill("C1"))


def test_the_same_rows_sent_at_once_are_stored_once(people, store):
    rows = [fill("B1"), fill("C1")]
    with uncommitted(lambda: post(people, *rows, batch_id="first")):
        with pytest.raises(Busy):
            post(people, *rows, batch_id="first")
        files = [in_thread(lambda each=each: store(each)) for each in (rows, rows[::-1])]
        until_waiting(2)
    assert [each.result().added for each in files] == [0, 0]


def test_two_loads_may_both_bring_a_new_instrument(store):
    with uncommitted(lambda: store([fill("B2", product="B")])):
        second = in_thread(lambda: store([fill("B2", product="B")]))
        until_waiting()
    assert second.result().added == 1
    assert Instrument.objects.get(code="B2").trades.count() == 2


def test_a_file_whose_instrument_goes_while_it_is_read_is_refused(people, store, monkeypatch):
    listed, hold = store([{"instrument": "B3", "product": "B"}], "instruments"), Kind.hold

    def slow_load(pause):
        monkeypatch.setattr(Kind, "hold", lambda *arguments: (pause(), hold(*arguments)))
        store([fill("B3")])

    with paused(slow_load) as loading:
        services.withdraw(people.admin, listed, NOW, reason="Not listed after all")
    with pytest.raises(Refusal, match="not a known instrument"):
        loading.result()


@pytest.fixture
def withdrawing(people, monkeypatch):
    """Stops a withdrawal when all but its last look at the cases is done."""
    compare = resting.Watch.compare
    monkeypatch.setattr(pipeline, "catch_up", lambda now: None)

    def start(done):
        def withdraw(pause):
            monkeypatch.setattr(resting.Watch, "compare", lambda watch: (compare(watch), pause()))
            services.withdraw(people.admin, done, NOW, reason="Wrong file")

        return paused(withdraw)

    return start


def test_a_withdrawal_holds_up_no_case_and_no_other_product(people, store, withdrawing):
    _, apply = mistrade(store, "C1", "2019-04-02")
    with withdrawing(store([fill("C1", time="2019-04-03T10:00:00Z")])) as withdrawal:
        assert post(people, fill("B1")).added == 1
        decisions.confirm(people.supervisor, case := apply(people), at("10:06", "2019-04-02"))
        assert case.claims.get().state == "cancelled"
    withdrawal.result()
    assert not Trade.objects.filter(trading_date="2019-04-03").exists()


def test_an_application_wins_against_the_withdrawal_of_its_trade(people, store, withdrawing):
    done, apply = mistrade(store, "C1", "2019-04-04")
    with withdrawing(done) as withdrawal:
        case = apply(people)
    with pytest.raises(Refusal, match="rests on trade"):
        withdrawal.result()
    assert case.claims.get().trade.flagged


def test_an_application_wins_against_the_withdrawal_of_its_reference(people, store, withdrawing):
    _, apply = mistrade(store, "C1", "2019-04-05")
    done = store([{"time": at("10:01", "2019-04-05").isoformat(), "instrument": "C1", "price": 90}], "references")
    with withdrawing(done) as withdrawal:
        case = apply(people)
    with pytest.raises(Refusal, match=f"{case} rests on this load"):
        withdrawal.result()
    assert case.claims.get().trade.reference == 90

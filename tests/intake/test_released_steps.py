"""Programs written for the first release call the bulk steps one by one, and read the tables that those named."""

from decimal import Decimal

from common.workspace import PRICE, workspace
from intake.columns import INSTRUMENT, TIME, Number

from intake import kinds, repeats
from intake.kinds.base import Kind
from market.models import Quote, Trade
from rulebook.periods import BEGINNING, Period, Timeline
from rulebook.ranges import RangeTable, Tier
from surveillance import screening
from surveillance.models import Alert, ScreeningDay
from surveillance.screening import engine, incidents, scope, store
from tests.helpers import NOW, future, load, trade


def test_the_steps_of_screening_follow_one_another(db):
    future(percent=10)
    load("trades", "trade_id,time,instrument,price,quantity\nA,2019-04-10 10:00,F1,100,1\nB,2019-04-10 10:01,F1,105,1")
    product = trade("B").product_id
    with workspace() as space:
        reached = scope.reach(space, screening.instruments_of({product: Period(BEGINNING)}), None, whole_days=True)
        parameters = reached.parameters()
        parameters.tables[product] = Timeline([(BEGINNING, RangeTable((Tier(percent=Decimal(1)),)))])
        engine.judge(space, reached, parameters)
        changes = "SELECT f.price FROM screened s JOIN stored USING (id) JOIN fills f USING (id)"
        assert space.column(f"{changes} WHERE s.flagged AND NOT stored.flagged") == [105]
        store.store(space, reached, None)
        incidents.raise_alerts(space, reached, NOW)
    assert (Trade.objects.get(flagged=True).trade_id, Alert.objects.get().subject) == ("B", "B")
    assert list(ScreeningDay.objects.values_list("trades", "flagged")) == [(2, 1)]


def test_a_kind_of_ones_own_finds_its_rows_and_their_repeats(db, monkeypatch):
    class Bids(Kind):
        name, columns = "bids", (TIME, INSTRUMENT, Number("bid"))

        def store(self, batch):
            identity = {"instrument_id": "BIGINT", "time": "TIMESTAMP", "bid": PRICE}
            repeats.pull_earlier(batch, "rows", "market_quote", identity)
            fresh = repeats.settle(batch, "rows", list(identity))
            columns = f"{', '.join(identity)}, sequence, {batch.load.pk} AS load_id"
            batch.space.push("market_quote", f"SELECT {columns} FROM {fresh}")
            repeats.remove_superseded(batch, "market_quote")
            return batch.space.size(fresh)

    future()
    monkeypatch.setitem(kinds.KINDS, "bids", Bids())
    bids = "time,instrument,bid\n2019-04-10 10:00,F1,1\n2019-04-10 10:01,F1,{}"
    assert [load("bids", bids.format(bid), repeats="replace").added for bid in (2, 3)] == [2, 1]
    assert sorted(Quote.objects.values_list("bid", flat=True)) == [1, 3]

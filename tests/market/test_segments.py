"""Trades in a segment are trades like any other."""

import pytest
from django.db import DatabaseError, IntegrityError, connection, transaction

from common.errors import Refusal
from intake import services
from market import segments
from market.models import Disposition, Load, Trade, WithdrawnTrade
from mistrades.services import applications, decisions
from rulebook.periods import Period
from tests.helpers import EXAMPLES, NOW, at, load, trade

COLUMNS = [field.attname for field in Trade._meta.concrete_fields if field.name not in ("id", "load")]


@pytest.fixture(autouse=True)
def _every_load_is_large(people, monkeypatch):
    monkeypatch.setattr(segments, "FEWEST_TRADES", 1)


def tape(day):
    return f"""trade_id,time,instrument,price,quantity,buyer,seller
        S{day}a,2019-05-{day:02} 10:00,FDAX-DEC,12000,1,BRAVO,ALPHA
        S{day}b,2019-05-{day:02} 10:01,FDAX-DEC,11000,1,BRAVO,ALPHA"""


def sql(statement):
    with connection.cursor() as cursor:
        cursor.execute(statement)
        return cursor.fetchall() if cursor.description else None


def indexes(table):
    return sql(f"SELECT substring(indexdef FROM ' USING .*') FROM pg_indexes WHERE tablename = '{table}' ORDER BY 1")


def test_a_segment_holds_what_the_main_table_would(people):
    stored = Trade.objects.order_by("trade_id").values_list(*COLUMNS)
    in_main_table = list(stored)
    services.withdraw(people.admin, Load.objects.get(kind="trades"), NOW, reason="To load them again")
    load("trades", EXAMPLES / "mistrades" / "trades.csv")
    assert sql("SELECT count(*) FROM ONLY market_trade") == [(0,)]
    assert list(stored.all()) == in_main_table


def test_ids_stay_unique_across_segments():
    load("trades", tape(2))
    assert load("trades", tape(2)).added == 0
    with pytest.raises(Refusal, match="stored already, with another price"):
        load("trades", tape(2).replace("11000", "11001"))


def test_the_database_refuses_to_change_a_trade_in_a_segment():
    load("trades", tape(2))
    [segment] = segments.names()
    changes = ["price = 1", "buyer_id = NULL", "buy_order = 'late'", "load_id = 1"]
    for table in (segment, "market_trade"):
        updates = (f"UPDATE {table} SET {change} WHERE trade_id = 'S2a'" for change in changes)
        for statement in (*updates, f"DELETE FROM {table} WHERE trade_id = 'S2a'", f"TRUNCATE {table}"):
            with pytest.raises(DatabaseError, match=r"Cannot|never deleted"), transaction.atomic():
                sql(statement)


def test_late_data_screens_a_segment_again():
    load("trades", tape(2))
    assert trade("S2b").flagged
    load("references", "time,instrument,price\n2019-05-02 10:01,FDAX-DEC,11000")
    assert trade("S2b").flagged is False


def test_a_case_keeps_its_trade_while_the_oldest_segments_are_folded(people, monkeypatch):
    monkeypatch.setattr(segments, "KEPT", 1)
    monkeypatch.setattr(segments, "FOLDED_AT_ONCE", 1)
    first, _, newest = (load("trades", tape(day)) for day in (2, 3, 6))
    case = applications.apply(people.alpha, people.alpha.participant, [trade("S2b")], at("10:05", "2019-05-02"))
    decisions.confirm(people.supervisor, case, at("10:06", "2019-05-02"))
    before = list(Trade.objects.values())

    for _ in range(2):
        segments.tidy(seconds=60)
    assert sql(f"SELECT DISTINCT load_id FROM {' '.join(segments.names())}") == [(newest.pk,)]
    assert (list(Trade.objects.values()), WithdrawnTrade.objects.count()) == (before, 0)
    assert case.claims.get().trade.status == "cancelled"
    with pytest.raises(Refusal, match="rests on trade S2b"):
        services.withdraw(people.admin, first, NOW, reason="A try")


def test_a_withdrawn_segment_goes_on_the_record_and_is_dropped(people):
    services.withdraw(people.admin, load("trades", tape(2)), NOW, reason="Wrong day")
    segments.tidy(seconds=0)
    assert segments.names() == []
    assert sorted(WithdrawnTrade.objects.values_list("terms__trade_id", flat=True)) == ["S2a", "S2b"]


def test_with_too_many_segments_a_load_goes_into_the_main_table(monkeypatch):
    monkeypatch.setattr(segments, "MOST", 1)
    assert [load("trades", tape(day)).added for day in (2, 3)] == [2, 2]
    assert len(segments.names()) == 1


def test_a_query_reads_only_the_segments_that_can_concern_it():
    for day in (2, 3):
        load("trades", tape(day))
    older, newer = segments.names()
    for trades in (Trade.objects.filter(pk=trade("S3a").pk), Trade.objects.filter(time__gte=trade("S3a").time)):
        plan = trades.explain()
        assert newer in plan and older not in plan
    plan = str(sql(f"EXPLAIN SELECT FROM market_trade WHERE {segments.during(Period(trade('S3a').time))}"))
    assert newer in plan and older not in plan and "Index Cond" not in plan


def test_a_segment_has_the_main_tables_indexes_before_and_after_a_migration():
    load("trades", tape(2))
    [segment] = segments.names()
    assert indexes(segment) == indexes("market_trade")
    sql("DROP INDEX trade_time; CREATE INDEX trade_price ON market_trade (price)")
    segments.follow_main_table()
    assert indexes(segment) == indexes("market_trade")


def test_a_key_to_a_trade_holds_in_both_directions():
    done = load("trades", tape(2))
    cancelled = {"status": "cancelled", "decided_at": NOW}
    with pytest.raises(IntegrityError, match="no trade #0"), transaction.atomic():
        Disposition.objects.create(trade_id=0, **cancelled)
    Disposition.objects.create(trade=trade("S2a"), **cancelled)
    Load.objects.filter(pk=done.pk).update(withdrawn_at=NOW)
    with pytest.raises(IntegrityError, match="market_disposition points at trade"), transaction.atomic():
        sql(f"DELETE FROM market_trade WHERE load_id = {done.pk}")


def test_every_key_to_a_trade_is_a_trigger_and_no_constraint():
    keys = [
        each.field for each in Trade._meta.get_fields(include_hidden=True) if each.auto_created and each.is_relation
    ]
    guarded = "SELECT tgrelid::regclass::text FROM pg_trigger WHERE tgname ~ '_is_a_trade_'"
    assert sorted(key.model._meta.db_table for key in keys) == sorted(table for (table,) in sql(guarded))
    assert not any(key.db_constraint for key in keys)

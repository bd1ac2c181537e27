"""What becomes of the order log's files: merging, kills, readers, withdrawals, and new trading days."""

import sys
import threading
from datetime import date

import pytest
from django.db import connection, transaction

from common.bulk.discarding import nothing_discarded
from common.bulk.workspace import workspace
from intake import services
from market import books, orderlog, redating, replaced
from market.flow import following, merging, passing
from market.flow.reading import ShardDay
from market.models import FeedDay, Instrument, MassDeletion, OrderFile, Product, ProductTerms, ReplacedFile, Stretch
from otr import counting
from otr.models import DayTotal
from tests.helpers import NOW, at, future, load, person

HEADER = "time,participant,instrument,order_id,action,quantity,side,price"
DAY = date(2019, 4, 10)


@pytest.fixture(scope="module")
def feed(module_db):
    future(instruments=("F1",))
    return person("feed", "feed")


@pytest.fixture(autouse=True)
def _own_storage(feed, db, settings, tmp_path, monkeypatch):
    files = {"BACKEND": "django.core.files.storage.FileSystemStorage", "OPTIONS": {"location": tmp_path}}
    settings.STORAGES = {**settings.STORAGES, "default": files}
    monkeypatch.setattr(merging, "FILES_TO_MERGE", 3)


def post(feed, *lines):
    rows = [dict(zip(HEADER.split(","), line.split(","), strict=True)) for line in lines]
    return services.post_batch(feed, "orders", rows, NOW, batch_id=str(lines))


def entry(name, size=1, price=100, clock="10:00"):
    return f"{at(clock).isoformat()},ALPHA,F1,{name},add,{size},buy,{price}"


def count():
    counting.JOB.work(NOW, wait=True)


def logged(day=DAY):
    with workspace() as space:
        return list(books.history(space, Instrument.objects.get().pk, day))


def ids():
    return "".join(event.order_id for event in logged())


def on_disk(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*.parquet")}


def named():
    outputs = [name for each in Stretch.objects.all() for name in each.outputs.values()]
    return {*OrderFile.objects.values_list("file", flat=True), *outputs}


def test_batches_within_one_instant_keep_their_order_through_two_merges_and_a_withdrawal(feed, tmp_path):
    loads = []
    for names in ("AB", "CD", "E", "FG", "H", "I"):
        loads.append(post(feed, *map(entry, names)))
        count()
        if names == "FG":
            services.withdraw(None, loads[1], NOW, reason="A test batch")
    replaced.delete_unread()
    assert (ids(), DayTotal.objects.get().orders) == ("ABEFGHI", 7)
    assert len({each.file.name for each in OrderFile.objects.all()}) == 1
    assert on_disk(tmp_path) == named()
    with workspace() as space:
        assert space.size(orderlog.read(space, loads[3].order_files.all())) == 2


def test_a_merge_that_dies_before_its_commit_loses_nothing_and_leaves_nothing(feed, tmp_path, monkeypatch):
    for name in "ABC":
        post(feed, entry(name))
    before = on_disk(tmp_path)
    with monkeypatch.context() as dying:
        dying.setattr(passing.Pass, "_note_strays", sys.exit)
        with pytest.raises(SystemExit):
            count()
    replaced.delete_unread()
    assert on_disk(tmp_path) > before == named() and ids() == "ABC"
    count()
    replaced.delete_unread()
    assert (ids(), on_disk(tmp_path), len(named() & before)) == ("ABC", named(), 0)


def test_replaced_files_outlive_a_backup_and_every_reader_that_may_know_them(feed, tmp_path):
    for name in "ABC":
        post(feed, entry(name))
    before, reading, done = on_disk(tmp_path), threading.Event(), threading.Event()

    def read():
        with transaction.atomic():
            OrderFile.objects.exists()
            reading.set()
            done.wait(60)
        connection.close()

    reader = threading.Thread(target=read)
    reader.start()
    reading.wait(60)
    count()
    replaced.delete_unread()
    kept_for_reader = on_disk(tmp_path)
    done.set()
    reader.join()
    with nothing_discarded():
        replaced.delete_unread()
        assert not ReplacedFile.objects.exists() and before < kept_for_reader == on_disk(tmp_path)
    assert on_disk(tmp_path) == named()


def test_a_withdrawn_load_leaves_its_events_to_the_later_files_that_brought_them():
    lines = [entry(name, clock=f"10:0{number}") for number, name in enumerate("ABCD")]
    first = load("orders", "\n".join([HEADER, *lines[:3], lines[2]]))
    second = load("orders", "\n".join([HEADER, lines[2], lines[2], lines[3]]), repeats="replace")
    third = load("orders", "\n".join([HEADER, *lines[1:3], lines[2]]), repeats="replace")
    assert (ids(), second.added, third.added) == ("ABCCD", 1, 0)
    for wrong, left in ((first, "BCCD"), (second, "BCC"), (third, "")):
        wrong.refresh_from_db()
        services.withdraw(None, wrong, NOW, reason="Wrong")
        assert ids() == left
        assert sum(DayTotal.objects.values_list("orders", flat=True)) == len(left)
        assert sum(FeedDay.objects.values_list("rows", flat=True)) == len(left)


def test_a_replacement_corrects_a_price():
    load("orders", f"{HEADER}\n{entry('A')}\n{entry('B', price=1000, clock='10:01')}")
    load("orders", f"{HEADER}\n{entry('A')}\n{entry('B', price=101, clock='10:01')}", repeats="replace")
    assert [event.price for event in logged()] == [100, 101]


def test_new_hours_move_events_to_their_trading_days(feed):
    loads = [post(feed, entry(name, 5, clock="10:00"), entry(name.lower(), 7, clock="23:30")) for name in "ABC"]
    count()
    ProductTerms.objects.update(opens="23:00", closes="22:00")
    with workspace() as space:
        arrivals = redating.order_log(space, Product.objects.get())
    count()
    next_day = date(2019, 4, 11)
    assert arrivals == {
        (each.pk, day): (1, at(clock)) for each in loads for day, clock in ((DAY, "10:00"), (next_day, "23:30"))
    }
    assert dict(DayTotal.objects.values_list("trading_date", "ordered_volume")) == {DAY: 15, next_day: 21}
    assert "".join(event.order_id for event in logged(next_day)) == "ABCabc"


def test_the_first_releases_way_to_sizes_still_works():
    load("orders", f"{HEADER}\n{entry('A', 5)}\n{at('10:01').isoformat()},ALPHA,F1,A,fill,2,,")
    shard = OrderFile.objects.get().shard
    with workspace() as space:
        assert [books.size_events(space, shard, DAY) for _ in range(2)] == [True, False]
        assert space.tuples("SELECT action, was_open, left_over FROM sized") == [("add", None, 5), ("fill", 5, 3)]
        carried = books.events_of(space, date(2019, 4, 11), shard)
        assert space.tuples(f"SELECT action, reason, quantity, price FROM {carried}") == [("add", "exchange", 3, 100)]


def test_an_order_that_ended_before_a_checkpoint_is_no_gap_and_is_searched_for_once(feed, monkeypatch):
    def event(clock, name, action, size=""):
        return f"{at(clock).isoformat()},ALPHA,F1,{name},{action},{size},,"

    monkeypatch.setattr(following, "SHORTEST", 2)
    post(feed, entry("A", 5), event("10:01", "A", "fill", 5), entry("B", clock="10:02"))
    count()
    monkeypatch.setattr(following, "SHORTEST", 100)
    search, searched = ShardDay.first_sized_at, []
    monkeypatch.setattr(ShardDay, "first_sized_at", lambda *given: searched.append(len(given[1])) or search(*given))
    for lines in ([event("11:00", "A", "delete"), event("11:01", "NEVER", "delete")], [entry("C", clock="12:00")]):
        post(feed, *lines)
        count()
    assert (Stretch.objects.count(), DayTotal.objects.get().incomplete, searched) == (2, 1, [2])


def test_a_late_mass_deletion_reaches_the_orders_in_a_checkpoint(feed, monkeypatch):
    monkeypatch.setattr(following, "LONGEST", 2)
    done = post(feed, *(entry(name, 5, clock=f"10:0{number}") for number, name in enumerate("ABCDEFGH")))
    count()
    deletion = {"product": Product.objects.get(), "trading_date": DAY, "time": at("10:05:30"), "sequence": 0}
    MassDeletion.objects.create(load=done, reason="mass_cancel", **deletion)
    counting.mark_day_due(OrderFile.objects.get().shard, DAY, at("10:05:30"))
    count()
    assert Stretch.objects.count() > 2 and DayTotal.objects.get().ordered_volume == 8 * 5 + 6 * 5
    assert "".join(event.order_id for event in logged(date(2019, 4, 11))) == "GH"

"""Two days of random flow, stored in any order and any batches, against the rulebook's plain forms."""

import json
import random
from collections import defaultdict
from datetime import timedelta
from decimal import Decimal as D
from itertools import pairwise

import pytest
from django.db.models import Count

from compliance import replay
from intake import services
from intake.options import Options
from market import books
from market.flow import following, merging
from market.flow.log import ProductLog
from market.models import Instrument, OrderFile, Stretch
from otr import counting
from otr.models import DayTotal, QuotedTime
from rulebook import otr, quoting
from rulebook.book import Book
from rulebook.orderlog import PlainLog, Special
from rulebook.periods import BEGINNING, Period
from rulebook.terms import Side
from tests.helpers import NOW, at, examples, future, load
from tests.market.flows import FIRMS, as_row, carried, in_full, random_events, tallies

STARTS = [at("10:00", "2019-07-01"), at("10:00", "2019-07-03")]
DUTY = quoting.Obligations(D(2), 2, limit_orders=True)
WAITING = timedelta(milliseconds=2)


@pytest.fixture(scope="module")
def instrument(module_db):
    future(instruments=("F1",), opens="08:00", closes="22:00")
    load("mm-obligations", "product,valid_from,max_spread,min_size,limit_orders\nFUT,2019-01-01,2,2,true")
    return Instrument.objects.get()


@pytest.fixture(autouse=True)
def _short_stretches(instrument, db, monkeypatch):
    monkeypatch.setattr(following, "LONGEST", 60)
    monkeypatch.setattr(following, "SHORTEST", 25)
    monkeypatch.setattr(merging, "FILES_TO_MERGE", 2)


def store(tmp_path, events):
    path = tmp_path / "orders.jsonl"
    path.write_text("".join(json.dumps(as_row(event, "F1"), default=str) + "\n" for event in events))
    return services.load_file(path, NOW, kind="orders", options=Options(repeats="append"))


def count():
    counting.JOB.work(NOW, wait=True)
    assert not counting.JOB.due.exists()


def batches(events, chance):
    """Cut anywhere, also within an instant, but so that each batch shows its place."""
    while True:
        cuts = sorted(chance.sample(range(1, len(events)), 5))
        parts = [events[first:last] for first, last in pairwise([0, *cuts, len(events)])]
        if all(part[0].at < part[-1].at for part in parts):
            return chance.sample(parts, len(parts))


def check_answers(instrument, logs, chance):
    for earlier, events in zip([[], logs[0]], logs, strict=True):
        day, opening = events[0].at.date(), carried(earlier)
        plain = PlainLog([*opening, *events])
        stored = ProductLog(instrument.product_id, day).of(instrument.pk)
        instants = sorted(event.at + timedelta(microseconds=chance.randrange(2)) for event in chance.sample(events, 6))

        def own(found, starts_at=events[0].at):
            """Of carried orders, only which they are."""
            return [each if each[0].at >= starts_at else each[0].order for each in in_full(found)]

        assert stored.gaps() == plain.gaps()
        for instant in instants:
            assert list(stored.book_before(instant).orders.values()) == list(plain.book_before(instant).orders.values())
        assert stored.between(Period(*instants[1:5:3])) == plain.between(Period(*instants[1:5:3]))
        for since in (BEGINNING, instants[2], instants[5]):
            for special, idle in zip([*Special, *Special], [True] * 4 + [False] * 4, strict=True):
                assert own(stored.lives(special, since, idle=idle)) == own(plain.lives(special, since, idle=idle))
            assert stored.beyond_limit(since) == plain.beyond_limit(since)
            assert stored.hurried(WAITING, since) == plain.hurried(WAITING, since)
            assert set(stored.overtaken(WAITING, since)) == set(plain.overtaken(WAITING, since))
        best = books.best_prices(instrument.pk, day, instants)
        assert [(each.bid, each.ask) if each else (None, None) for each in best] == [
            tuple(map(plain.book_before(instant).best, Side)) for instant in instants
        ]


def check_figures(instrument, logs):
    sizes = {}
    for earlier, events in zip([[], logs[0]], logs, strict=True):
        day, sizes = events[0].at.date(), {order: size for order, size in sizes.items() if size}
        stored = DayTotal.objects.filter(trading_date=day).values_list("participant__code", *vars(otr.Tally()))
        assert {firm: otr.Tally(*figures) for firm, *figures in stored} == tallies(events, sizes)
        quoted = defaultdict(quoting.QuotedTime)
        for row in QuotedTime.objects.filter(trading_date=day):
            quoted[row.participant.code] = quoting.QuotedTime(row.seconds, row.spread_seconds, row.size_seconds)
        for firm in FIRMS:
            own = [event for event in (*earlier, *events) if event.participant == firm]
            assert quoted[firm] == quoting.time_quoted(own, DUTY, instrument.product.schedule.session_on(day))


@pytest.mark.parametrize("seed", range(examples(2)))
def test_any_order_and_any_batches_give_the_rulebooks_answers(instrument, tmp_path, seed):
    chance = random.Random(seed)
    logs = [random_events(f"{seed} {start}", start, 260, pauses=(0, 0, 1, 1, 1, 9000)) for start in STARTS]
    *first, last = batches([*logs[0], *logs[1]], chance)
    wrong = store(tmp_path, random_events(seed, STARTS[seed % 2] + timedelta(minutes=3), 30))
    for batch in first:
        store(tmp_path, batch)
        count()
    services.withdraw(None, wrong, NOW, reason="Another market's")
    store(tmp_path, last)
    # Before the pass has seen the last batch, unless that only follows all the others: a check would not wait for it.
    counting.JOB.due.update(kind="")
    check_answers(instrument, logs, chance)
    count()
    check_answers(instrument, logs, chance)
    check_figures(instrument, logs)
    assert Stretch.objects.count() > 6
    assert OrderFile.objects.values("file").annotate(loads=Count("load")).filter(loads__gt=1).exists()


def test_replay_shows_the_book_after_every_step_wherever_it_starts(instrument, tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "STEPS_EACH_WAY", 20)
    monkeypatch.setattr(replay, "LEVELS", 2)
    events = random_events(5, STARTS[0], 400)
    store(tmp_path, events)
    count()
    book, depths = Book(), []
    for event in events:
        book.apply(event)
        depths.append([book.depth(side, 2) for side in Side])

    checkpoints = Stretch.objects.exclude(starts_at=BEGINNING).values_list("starts_at", flat=True)
    for instant in (STARTS[0], *checkpoints[1:3], events[333].at, events[-1].at + timedelta(hours=1)):
        position = sum(event.at < instant for event in events)
        steps = replay.replay(instrument, instant)["steps"]
        shown = [[[(D(price.replace("−", "-")), int(n)) for price, n in step[side]] for side in Side] for step in steps]
        assert shown == depths[max(position - 20, 0) : position + 20]

"""Beat sends only the sweeps that have work, and what can follow later keeps to its share of a core."""

from types import SimpleNamespace

import pytest

from compliance import running
from intake import pipeline
from tapewatch import celery, lookout, pacing
from tests.helpers import NOW

CHECKS = "compliance.tasks.run_due_checks"


class Machine:
    """Offers the work a turn twice a second. A run costs a fixed time, and more for what has come since the last."""

    def __init__(self, share):
        self.now = self.used = 0.0
        self.runs = []
        self.pace = pacing.Pace(share, lambda: self.now, lambda: self.used)

    def work(self, fixed, each_second):
        cost = fixed + each_second * (self.now - (self.runs[-1] if self.runs else 0))
        self.runs.append(self.now)
        self.now, self.used = self.now + cost, self.used + cost

    def play(self, seconds, fixed, each_second=0):
        while self.now < seconds:
            self.pace.run(lambda: self.work(fixed, each_second))
            self.now += 0.5
        return [later - earlier for earlier, later in zip(self.runs, self.runs[1:], strict=False)]


def test_busy_work_keeps_to_its_share_and_is_as_prompt_late_as_early():
    machine = Machine(0.2)
    pauses = machine.play(600, fixed=0.6, each_second=0.05)
    assert machine.used / machine.now == pytest.approx(0.2, abs=0.01)
    assert max(pauses) < 4.6


def test_a_quiet_site_never_waits_and_the_heaviest_work_not_for_long():
    assert max(Machine(0.2).play(5, fixed=0.3)) == pytest.approx(0.8)
    assert max(Machine(0.2).play(600, fixed=20)) <= 20.5 + pacing.LONGEST_REST_SECONDS


def test_a_second_thread_joins_only_a_run_that_takes_long():
    machine, joined = Machine(0.2), []

    def long_run():
        for machine.now in (1, pacing.LONGEST_REST_SECONDS + 1):
            joined.append(machine.pace.run(list))

    machine.pace.run(long_run)
    assert joined == [False, True]


@pytest.fixture
def is_wanted(db, monkeypatch):
    monkeypatch.setattr(lookout, "FRESH_SECONDS", -1)
    scheduler = celery.Scheduler(celery.app, lazy=True)
    scheduler.waiting = 0
    scheduler._broker = SimpleNamespace(llen=lambda queue: scheduler.waiting)

    def ask(task, queue, waiting=0):
        scheduler.waiting = waiting
        scheduler._sent_at[task] = celery.time.monotonic()
        return scheduler._is_wanted(SimpleNamespace(name=task, task=task, options={"queue": queue}))

    return ask


def test_a_sweep_is_sent_while_it_has_work_and_to_bulk_only_for_want_of_its_own_worker(is_wanted):
    watched = lookout.signs_of_work()
    assert watched.keys() <= {task for task, _, _ in celery.SWEEPS}
    assert not [task for task, _, queue in celery.SWEEPS if task in watched and is_wanted(task, queue, waiting=9)]
    running.JOB.mark([(1, NOW.date())])
    assert [is_wanted(CHECKS, "live"), is_wanted(CHECKS, "bulk"), is_wanted(CHECKS, "bulk", 9)] == [True, False, True]
    pipeline.catch_up(NOW)
    assert not is_wanted(CHECKS, "live")


def test_every_sweep_is_a_task():
    celery.app.loader.import_default_modules()
    assert {task for task, _, _ in celery.SWEEPS} <= celery.app.tasks.keys()

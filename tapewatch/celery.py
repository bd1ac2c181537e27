"""The Celery app. Every task is a sweep over the database, so a lost or repeated message does no harm."""

import gc
import logging
import math
import os
import sys
import time
from contextlib import closing, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

from celery import Celery, Task, beat
from celery.signals import setup_logging, task_prerun, worker_init, worker_ready
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.db import Error as DatabaseFailure
from django.db import close_old_connections, connection
from django.urls import get_resolver
from django.utils import timezone
from redis import Redis, RedisError

from common.errors import Busy
from tapewatch.pacing import Pace

if TYPE_CHECKING:
    from tapewatch.lookout import Lookout

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "tapewatch.settings")
# Django's checks would import every view into every worker. The web server runs them.
os.environ.setdefault("CELERY_SKIP_CHECKS", "true")
try:
    _is_demo = settings.DEMO
except (ImproperlyConfigured, OSError) as _error:
    sys.exit(f"Error: {_error}")

# Queues have workers of their own, so neither a long load nor a slow mail server delays what is live.
QUEUES = ("deadlines", "mail", "webhooks", "inbox", "live", "bulk")
# Each task, the seconds between two runs while it has work, and its queue.
SWEEPS = [
    ("mistrades.tasks.enforce_deadlines", 0.5, "deadlines"),
    ("accounts.tasks.send_mail", 2, "mail"),
    ("webhooks.tasks.send_webhooks", 1, "webhooks"),
    ("intake.tasks.watch_inbox", 0.4, "inbox"),
    ("intake.tasks.run_queued_loads", 1, "bulk"),
    ("intake.tasks.finish_upgrade", 30, "bulk"),
    ("intake.tasks.read_pieces", 0.5, "bulk"),
    ("compliance.tasks.watch_feeds", 15, "bulk"),
    ("surveillance.tasks.screen_improve_trades", 2, "bulk"),
    ("abuse.tasks.detect_due", 2, "bulk"),
    ("compliance.tasks.run_due_checks", 0.5, "live"),
    ("market.tasks.tidy_segments", 5, "bulk"),
    ("otr.tasks.count_orders", 1, "bulk"),
    ("otr.tasks.keep_months_current", 30, "bulk"),
    *([("demo.tasks.keep_trading", 4, "bulk")] if _is_demo else []),
]
# The `bulk` workers stand in for a queue that has no worker, or one that is held up: so many messages wait in it.
STAND_INS = {task: queue for task, _, queue in SWEEPS if queue in ("live", "webhooks")}
SWEEPS += [(task, 5, "bulk") for task in STAND_INS]
UNATTENDED = 4

# The share of one core that a task may take in each worker, so that trades and pages keep the rest.
SHARES = {"compliance.tasks.run_due_checks": 0.2, "surveillance.tasks.screen_improve_trades": 0.02}
# A task that shows no sign of work is still sent so often. The deadline worker's run is also its heartbeat.
IDLE_SECONDS, IDLE_DEADLINES_SECONDS = 60, 3
# More than a queue gets before its messages expire, so only those that a worker would skip are dropped.
LONGEST_QUEUE = 250
# A failure that a worker since gone has left on record is cleared within this time.
CLEARING_SECONDS = 10

logger = logging.getLogger(__name__)


class Sweep(Task):
    """A sweep that fails shows on Coverage with its cause, until it succeeds."""

    cleared_at = -math.inf

    def __init__(self) -> None:
        self._pace = Pace(SHARES[self.name]) if self.name in SHARES else None

    def __call__(self) -> None:
        if self._pace:
            self._pace.run(self._sweep)
        else:
            self._sweep()

    def _sweep(self) -> None:
        # Celery imports this module before Django has loaded the models.
        from common import failures

        try:
            try:
                self.run()
            except Exception as error:
                self.cleared_at = -math.inf
                if type(error) is not Busy:
                    work = f"The task “{self.name.rpartition('.')[2].replace('_', ' ')}”"
                    failures.record(self.name, 0, work, error, timezone.now())
            else:
                if time.monotonic() > self.cleared_at + CLEARING_SECONDS:
                    failures.clear(self.name)
                    self.cleared_at = time.monotonic()
        except DatabaseFailure as error:
            logger.warning("A worker cannot use the database", extra={"task": self.name, "error": str(error)})


app = Celery("tapewatch", task_cls=Sweep)
app.conf.update(
    broker_url=settings.REDIS_URL.replace("unix://", "redis+socket://", 1),
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    task_default_queue="bulk",
    task_ignore_result=True,
    worker_enable_remote_control=False,
    worker_prefetch_multiplier=1,
    CELERY_DB_REUSE_MAX=10_000,
    beat_scheduler="tapewatch.celery:Scheduler",
    beat_schedule={
        f"{task} on {queue}": {"task": task, "schedule": seconds, "options": {"queue": queue, "expires": seconds + 10}}
        for task, seconds, queue in SWEEPS
    },
)
app.autodiscover_tasks()


class Scheduler(beat.Scheduler):
    """Sends a sweep when it has work. See `tapewatch.lookout`."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._sent_at: dict[str, float] = {}

    def adjust(self, n: float, drift: float = 0) -> float:
        """Celery's own wakes 10 ms early and spins until the task is due, which adds up over so many sweeps."""
        return n

    def apply_entry(self, entry: beat.ScheduleEntry, producer: Any = None) -> None:
        """Only a worker drops a message that has expired, so those for a dead one would pile up."""
        if not self._is_wanted(entry):
            return
        self._sent_at[entry.name] = time.monotonic()
        super().apply_entry(entry, producer)
        with suppress(RedisError):
            self._broker.ltrim(entry.options["queue"], 0, LONGEST_QUEUE - 1)

    def _is_wanted(self, entry: beat.ScheduleEntry) -> bool:
        queue = entry.options["queue"]
        if queue == "bulk" and entry.task in STAND_INS:
            with suppress(RedisError):
                waiting = self._broker.llen(STAND_INS[entry.task])
                return waiting >= UNATTENDED and self._lookout.has_work(entry.task)
        idle_seconds = IDLE_DEADLINES_SECONDS if queue == "deadlines" else IDLE_SECONDS
        is_overdue = time.monotonic() > self._sent_at.get(entry.name, -math.inf) + idle_seconds
        return is_overdue or self._lookout.has_work(entry.task)

    @cached_property
    def _lookout(self) -> "Lookout":
        from tapewatch import lookout

        return lookout.Lookout(lookout.signs_of_work())

    @cached_property
    def _broker(self) -> Redis:
        return Redis.from_url(settings.REDIS_URL, socket_timeout=1, socket_connect_timeout=1, retry=None)


@worker_init.connect
def check_database_server(**_: object) -> None:
    """A database that is down may come back, and one that is unfit will not."""
    from tapewatch import database_server

    try:
        with suppress(DatabaseFailure), closing(connection):
            database_server.refuse_if_unfit()
    except ImproperlyConfigured as error:
        sys.exit(f"Error: {error}")


@worker_ready.connect
def settle_in(**_: object) -> None:
    if "deadlines" in (app.amqp.queues.consume_from or ()):
        # The first link in a notice imports every view, which must not make a deadline late.
        get_resolver().check()
    # What is loaded by now stays for good, and a sweep makes many short-lived objects.
    gc.freeze()
    gc.set_threshold(20_000)


@task_prerun.connect
def check_connection(**_: object) -> None:
    """A database connection lasts from task to task, as from request to request. Celery would open one for each."""
    close_old_connections()


@setup_logging.connect
def keep_django_logging(**_: object) -> None:
    """A receiver of this signal stops Celery from setting up logging of its own."""

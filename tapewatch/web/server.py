"""Fitting gunicorn to the lanes, however it was started.

Its threads only wait: for a body, for a lane, or for news. So it must have more of them than all lanes have
places, or one kind of request could take them all. Left to its defaults it has one.
"""

import inspect
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime
from functools import partial
from typing import Any

from django.utils import timezone

from common.uptime import keep_portal_beating
from desk import push
from tapewatch.web import reception, routing

# They are started as they are needed.
THREADS = sum(lane.places for lane in routing.LANES) + push.MOST_LISTENERS + 64


def start(application: reception.Reception | None = None) -> None:
    """Called as the application is imported. With `--preload` that is before the workers exist."""
    settings = _gunicorn_settings()
    if settings is None:
        keep_portal_beating(reception.answered_until)
        return
    operators_hook = settings.post_worker_init

    def post_worker_init(worker: Any) -> None:
        if application:
            application.annexes.open(application.django, not_theirs=[each.sock for each in worker.sockets])
        _start_in(worker)
        operators_hook(worker)

    settings.set("post_worker_init", post_worker_init)


def _gunicorn_settings() -> Any:
    """gunicorn hands an application nothing, but it is among the callers of the import."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__") == "gunicorn.app.base" and "self" in frame.f_locals:
            return frame.f_locals["self"].cfg
    return None


def _start_in(worker: Any) -> None:
    from gunicorn.workers.gthread import ThreadWorker
    from gunicorn.workers.sync import SyncWorker

    threads = ThreadPoolExecutor(THREADS, "reception")
    if isinstance(worker, ThreadWorker):
        worker.tpool = threads
    elif isinstance(worker, SyncWorker):
        worker.handle = partial(threads.submit, worker.handle)
    push.allow(as_long_as=lambda: bool(worker.alive))
    keep_portal_beating(_Probe(threads))


class _Probe:
    """A request that waits for one of gunicorn's threads is in no lane yet, so a probe waits in line as it would."""

    def __init__(self, threads: ThreadPoolExecutor) -> None:
        self._threads = threads
        self._latest: Future[None] | None = None
        self._sent_at = timezone.now()

    def __call__(self, now: datetime) -> datetime:
        if self._latest is None or self._latest.done():
            self._latest, self._sent_at = self._threads.submit(lambda: None), now
        return reception.answered_until(self._sent_at)

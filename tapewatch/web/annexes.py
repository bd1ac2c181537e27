"""Annexes: processes that answer a web process's feed batches, so that these share no interpreter with its pages.

They are forked, which takes no time and little memory. That is safe only before the web process has threads, so one
that dies is not replaced. A batch that finds none idle is answered by the web process itself.
"""

import io
import logging
import multiprocessing
import signal
import sys
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from multiprocessing.connection import Connection
from typing import Any, Protocol
from wsgiref.types import WSGIEnvironment

from django.core.handlers.wsgi import WSGIHandler
from django.db import connections

from common.errors import Busy

# One for a feed of trades, and one for a feed of order events.
ANNEXES = 2

logger = logging.getLogger(__name__)


class Closable(Protocol):
    def close(self) -> object: ...


@dataclass(frozen=True)
class Answer:
    status: str
    headers: list[tuple[str, str]]
    content: bytes
    due_at: datetime | None


class Annexes:
    def __init__(self) -> None:
        # The last to have answered is asked first, since it has the catalogue at hand.
        self._idle: list[Connection] = []

    def open(self, django: WSGIHandler, not_theirs: Iterable[Closable] = (), count: int = ANNEXES) -> None:
        """They end with this process. `not_theirs` is what they must not keep open, such as the site's port."""
        if sys.platform != "linux":
            return
        connections.close_all()
        context = multiprocessing.get_context("fork")
        for _ in range(count):
            ours, theirs = context.Pipe()
            self._idle.append(ours)
            with closing(theirs):
                context.Process(target=_serve, args=[django, theirs, [*not_theirs, *self._idle]], daemon=True).start()

    def answer(self, environ: WSGIEnvironment) -> Answer | None:
        """None if no annex is idle. The request is then as it was."""
        if (annex := self._take_idle()) is None:
            return None
        facts = {name: value for name, value in environ.items() if isinstance(value, str | datetime)}
        try:
            annex.send((facts, environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))))
            answer: Answer = annex.recv()
        except (EOFError, OSError) as error:
            _give_up(annex)
            raise Busy("The server broke off. Send this again: nothing is stored twice.") from error
        self._idle.append(annex)
        return answer

    def _take_idle(self) -> Connection | None:
        with suppress(IndexError):
            # An idle annex has nothing to say, unless it is the end of its pipe.
            while (annex := self._idle.pop()).poll():
                _give_up(annex)
            return annex
        return None


def _give_up(annex: Connection) -> None:
    logger.warning("A process for batches has ended. The web process answers in its place until it is restarted.")
    annex.close()


def _serve(django: WSGIHandler, pipe: Connection, not_ours: Iterable[Closable]) -> None:
    for each in not_ours:
        each.close()
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGTERM, signal.SIGQUIT, signal.SIGABRT):
        signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, ConnectionError):
        while True:
            facts, body = pipe.recv()
            pipe.send(_answer(django, {**facts, "wsgi.input": io.BytesIO(body)}))


def _answer(django: WSGIHandler, environ: WSGIEnvironment) -> Answer:
    heads: list[Any] = []
    response: Any = django(environ, lambda *head: heads.append(head))  # type: ignore[arg-type]
    with closing(response):
        [(status, headers)] = heads
        return Answer(status, headers, b"".join(response), getattr(response, "due_at", None))

"""Telling open pages that they have news, as server-sent events.

An event says nothing but "news", and goes to a firm only for a notice that the firm can read. The page then
asks for the pulse under its own session. One thread in each web process looks at the database for all listeners.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from django.db import Error, connection

from accounts.models import Notice
from desk import news

MOST_LISTENERS = 250
LOOK_SECONDS = 0.1
# The browser then connects again, which checks its session.
STREAM_SECONDS = 60
# So the page knows that events get through, proxies keep the stream open, and we learn when the page has gone.
KEEP_ALIVE_SECONDS = 5
# Ids are given out before the commit, so a notice can appear below one that was seen up to so many looks ago.
OVERTAKEN_LOOKS = 100
# Asked ten times a second, where building it anew would cost more than running it.
_NOTICES_SINCE = f"SELECT id, audience, participant_id FROM {Notice._meta.db_table} WHERE id > %s AND id < %s"

logger = logging.getLogger(__name__)


@dataclass(eq=False)
class Listener:
    """`firm` is None for staff."""

    firm: int | None
    has_news: threading.Event = field(default_factory=threading.Event)


class Lookout:
    """Finds out whose news has come since the last look."""

    def __init__(self) -> None:
        self._for_staff = news.for_staff()
        newest = Notice.objects.to_firms().order_by("-pk").values_list("pk", flat=True).first() or 0
        self._newest = deque([newest], OVERTAKEN_LOOKS)
        self._seen: set[int] = set()

    def wake(self, listeners: set[Listener]) -> None:
        before, self._for_staff = self._for_staff, news.for_staff()
        with connection.cursor() as cursor:
            cursor.execute(_NOTICES_SINCE, [self._newest[0], Notice.STAFF_IDS_FROM])
            recent = cursor.fetchall()
        new = {(audience, firm) for pk, audience, firm in recent if pk not in self._seen}
        self._seen = {pk for pk, _, _ in recent}
        self._newest.append(max([self._newest[-1], *self._seen]))
        for listener in listeners:
            if listener.firm is None:
                has_news = bool(new) or before != self._for_staff
            else:
                has_news = bool(new & {(Notice.Audience.FIRM, listener.firm), (Notice.Audience.ALL_FIRMS, None)})
            if has_news:
                listener.has_news.set()


class _Hub:
    def __init__(self, is_serving: Callable[[], bool]) -> None:
        self.is_serving = is_serving
        self.listeners: set[Listener] = set()
        self._is_wanted = threading.Event()
        threading.Thread(target=self._keep_looking, name="news-lookout", daemon=True).start()

    def events(self, firm: int | None) -> Iterator[bytes]:
        listener = Listener(firm)
        self.listeners.add(listener)
        self._is_wanted.set()
        try:
            # Whatever came while the page was not listening counts as news.
            yield b"retry: 500\ndata: news\n\n"
            began = written = time.monotonic()
            while self.is_serving() and time.monotonic() < began + STREAM_SECONDS:
                if listener.has_news.wait(1):
                    listener.has_news.clear()
                    yield b"data: news\n\n"
                if time.monotonic() > written + KEEP_ALIVE_SECONDS:
                    written = time.monotonic()
                    yield b"data: alive\n\n"
        finally:
            self.listeners.remove(listener)

    def _keep_looking(self) -> None:
        while self._is_wanted.wait():
            self._is_wanted.clear()
            try:
                lookout = Lookout()
                for listener in self.listeners.copy():
                    listener.has_news.set()
                while self.listeners:
                    time.sleep(LOOK_SECONDS)
                    lookout.wake(self.listeners.copy())
            except Error as error:
                logger.warning("News cannot be looked for", extra={"error": str(error)})
                time.sleep(1)
                self._is_wanted.set()
            connection.close()


_hub: _Hub | None = None


def allow(as_long_as: Callable[[], bool]) -> None:
    """For a web process that has a thread to spare for each listener. Streams end when it is to stop."""
    global _hub
    _hub = _Hub(as_long_as)


def events_for(firm: int | None) -> Iterator[bytes] | None:
    """None if this process takes no more listeners. Reading the events needs no database."""
    return _hub.events(firm) if _hub and len(_hub.listeners) < MOST_LISTENERS else None

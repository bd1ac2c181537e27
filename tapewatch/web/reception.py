"""The WSGI application. On the web server's thread it only receives and sends; Django runs in a lane."""

import time
from collections.abc import Iterable
from contextlib import closing
from datetime import datetime
from functools import partial
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

from django.conf import settings
from django.core.handlers.wsgi import WSGIHandler, get_path_info
from django.db import connections
from django.utils import timezone

from common.errors import Busy
from common.web import arrival, error_answers
from common.web.error_answers import BadBody
from intake.reading import limits
from tapewatch.web import bodies, routing
from tapewatch.web.annexes import Annexes

# A form's other fields, and the framing of its parts.
_FORM_BYTES = 2**20


class Reception:
    def __init__(self, django: WSGIHandler) -> None:
        self.django = django
        self.annexes = Annexes()

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = get_path_info(environ)
        if path.startswith(str(settings.STATIC_URL)) and environ["REQUEST_METHOD"] in ("GET", "HEAD"):
            return self._static_file(environ, start_response)
        lane, body = routing.lane_for(environ), environ["wsgi.input"]
        largest = limits.UPLOAD_BYTES + _FORM_BYTES if lane is routing.UPLOADS else settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        try:
            with lane.place(), bodies.taken_in(environ, largest):
                arrived_at = environ[arrival.ENVIRON_KEY] = bodies.arrived_at(environ)
                answer = self._answer_batch if lane is routing.FEEDS else self._answer
                content, due_at = lane.run(partial(answer, environ, start_response), arrived_at)
            if due_at:
                time.sleep(max((due_at - timezone.now()).total_seconds(), 0))
            return content
        except (Busy, BadBody) as error:
            if environ["wsgi.input"] is body:
                bodies.drain(environ)
            response = error_answers.answer(path, error)
            start_response(f"{response.status_code} {response.reason_phrase}", list(response.items()))
            return [response.content]

    def _answer(
        self, environ: WSGIEnvironment, start_response: StartResponse
    ) -> tuple[Iterable[bytes], datetime | None]:
        """All that touches the database stays on this thread. What is returned does not.

        A response with a `due_at` is not sent before then, and holds no place in its lane meanwhile.
        """
        writers = []
        # Django would hand a download to the server's wrapper, to be read and closed on the server's thread.
        environ = {**environ, "wsgi.file_wrapper": None}
        response: Any = self.django(environ, lambda *head: writers.append(start_response(*head)))  # type: ignore[arg-type]
        if response.get("Content-Type") == "text/event-stream":
            return response, None
        with closing(response):
            if not response.streaming:
                return [response.content], getattr(response, "due_at", None)
            for block in response:
                writers[0](block)
        return [], None

    def _answer_batch(
        self, environ: WSGIEnvironment, start_response: StartResponse
    ) -> tuple[Iterable[bytes], datetime | None]:
        if (answer := self.annexes.answer(environ)) is None:
            return self._answer(environ, start_response)
        start_response(answer.status, answer.headers)
        return [answer.content], answer.due_at

    def _static_file(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        try:
            return self.django(environ, start_response)
        finally:
            # Only the page for a missing file opens one.
            connections.close_all()


def answered_until(now: datetime) -> datetime:
    """Every application and vote that arrived before then has its answer, and nobody was kept from making one."""
    return min([now, *routing.RECEIPTS.unanswered(), *routing.PROCEDURE.waiting()])

"""The lanes, and the taking in of bodies, around a stand-in for Django that reports what it was given."""

import io
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from wsgiref.util import FileWrapper, setup_testing_defaults

import pytest
from django.core.handlers.wsgi import WSGIHandler
from django.http import FileResponse, JsonResponse
from django.urls import get_resolver
from django.utils import timezone

from common.errors import Busy
from tapewatch.web import reception, routing
from tapewatch.web.lanes import Lane
from tests.helpers import NOW
from tests.stack.running import eventually


def environ(method, url, body=b"", **more):
    path, _, query = url.partition("?")
    given = {"REQUEST_METHOD": method, "PATH_INFO": path, "QUERY_STRING": query, "wsgi.input": io.BytesIO(body), **more}
    setup_testing_defaults(given)
    return given


def sent(*request, **more):
    def django(environ, start_response):
        start_response("200 OK", [])
        body = environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
        return JsonResponse({"body": body.decode(), "chunked": "HTTP_TRANSFER_ENCODING" in environ})

    heads = []
    content = b"".join(reception.Reception(django)(environ(*request, **more), lambda *head: heads.append(head)))
    return int(heads[0][0][:3]), json.loads(content)


def test_an_answer_that_is_not_due_yet_waits_outside_its_lane(monkeypatch):
    def django(environ, start_response):
        response = JsonResponse({})
        response.due_at = timezone.now() + timedelta(hours=1)
        return response

    waits = []
    monkeypatch.setattr(reception.time, "sleep", lambda seconds: waits.append((seconds, routing.FEEDS.unanswered())))
    assert reception.Reception(django)(environ("POST", "/api/v1/feed/"), print) == [b"{}"]
    assert waits == [(pytest.approx(3600, abs=60), [])]


CHUNKED = {"HTTP_TRANSFER_ENCODING": "chunked", "wsgi.input_terminated": True}


def test_every_route_that_has_a_lane_exists_but_for_single_sign_on_which_is_not_set_up():
    site = get_resolver()
    names = {*site.reverse_dict, *(f"api:{name}" for name in site.namespace_dict["api"][1].reverse_dict)}
    assert {*routing.ALWAYS, *routing.WHEN_WRITING} - names == {"openid_connect_login", "openid_connect_callback"}


@pytest.mark.parametrize(
    ("method", "url", "lane"),
    [
        ("POST", "/votes/1/", routing.RECEIPTS),
        ("POST", "/api/v1/cases/", routing.RECEIPTS),
        ("GET", "/votes/1/", routing.PROCEDURE),
        ("POST", "/accounts/login/", routing.PROCEDURE),
        ("GET", "/cases/?export=csv", routing.SLOW),
        ("GET", "/api/v1/trades/export/", routing.SLOW),
        ("POST", "/api/v1/loads/1/withdraw/", routing.SLOW),
        ("POST", "/api/v1/loads/", routing.UPLOADS),
        ("GET", "/api/v1/loads/", routing.PAGES),
        ("POST", "/api/v1/feed/", routing.FEEDS),
        ("POST", "/nowhere", routing.PAGES),
    ],
)
def test_a_request_takes_the_lane_of_its_kind(method, url, lane):
    assert routing.lane_for(environ(method, url)) is lane


def test_a_page_that_refreshes_itself_stays_out_of_the_way_to_a_vote():
    assert routing.lane_for(environ("GET", "/cases/1/", HTTP_HX_REQUEST="true")) is routing.PAGES


def test_a_lane_turns_away_what_it_has_no_place_or_time_for_and_never_begins_it():
    lane, let_go, begun = Lane("tests", threads=1, places=1, patience=0.01), threading.Event(), []
    with lane.place(), pytest.raises(Busy), lane.place():
        pass
    with lane.place(), ThreadPoolExecutor() as callers:
        lane.patience = None
        slow = callers.submit(lane.run, let_go.wait, NOW)
        eventually(lambda: lane.unanswered() == [NOW] and not lane.waiting())
        lane.patience = 0.01
        with pytest.raises(Busy):
            lane.run(lambda: begun.append(True), NOW)
        let_go.set()
    assert (slow.result(), begun, lane.unanswered()) == (True, [], [])


def test_a_process_has_got_only_as_far_as_its_oldest_unanswered_vote():
    let_go, later = threading.Event(), NOW + timedelta(minutes=1)
    with ThreadPoolExecutor() as callers:
        callers.submit(routing.RECEIPTS.run, let_go.wait, NOW)
        try:
            eventually(lambda: reception.answered_until(later) == NOW)
        finally:
            let_go.set()
    assert reception.answered_until(later) == later


def test_a_download_is_sent_whole_on_a_server_that_has_a_file_wrapper():
    class Downloads(WSGIHandler):
        def get_response(self, request):
            return FileResponse(io.BytesIO(b"file" * 5000))

    written = []
    request = environ("GET", "/cases/1/pdf/", **{"wsgi.file_wrapper": FileWrapper})
    written += reception.Reception(Downloads())(request, lambda *head: written.append)
    assert b"".join(written) == b"file" * 5000


def test_a_chunked_body_reaches_django_with_its_length():
    assert sent("POST", "/api/v1/cases/1/confirm/", b"stale", **CHUNKED) == (200, {"body": "stale", "chunked": False})


@pytest.mark.parametrize("framing", [CHUNKED, {"CONTENT_LENGTH": str(2**20 + 1)}])
def test_a_body_that_is_too_large_gets_413_with_the_limit(settings, framing):
    settings.DATA_UPLOAD_MAX_MEMORY_SIZE = 2**20
    status, answer = sent("POST", "/api/v1/feed/", b"x" * (2**20 + 1), **framing)
    assert status == 413 and "up to 1 MiB" in answer["detail"]
    assert sent("POST", "/api/v1/loads/", b"x" * (2**20 + 1), **framing)[0] == 200


def test_a_body_that_ends_early_is_not_carried_out():
    status, answer = sent("POST", "/api/v1/cases/1/confirm/", b"{}", CONTENT_LENGTH="50")
    assert (status, answer["detail"]) == (400, "The body ended after 2 of its 50 bytes.")

"""The lanes of a web process, and which request takes which. Routes are named as in the URL patterns."""

from urllib.parse import parse_qs
from wsgiref.types import WSGIEnvironment

from django.core.handlers.wsgi import get_path_info
from django.urls import Resolver404, resolve

from tapewatch.web.lanes import Lane

RECEIPTS = Lane("applications and votes", threads=3, places=200, patience=None)
PROCEDURE = Lane("sign-ins and cases", threads=3, places=64, patience=20)
NEWS = Lane("open pages", threads=1, places=128, patience=10)
PAGES = Lane("pages", threads=4, places=128, patience=20)
FEEDS = Lane("batches", threads=4, places=32, patience=3)
UPLOADS = Lane("uploads", threads=1, places=16, patience=120, seldom_used=True)
SLOW = Lane("exports and long calculations", threads=3, places=32, patience=30, seldom_used=True)
LANES = (RECEIPTS, PROCEDURE, NEWS, PAGES, FEEDS, UPLOADS, SLOW)


def _to(lane: Lane, routes: str) -> dict[str, Lane]:
    return dict.fromkeys(routes.split(), lane)


WHEN_WRITING = {
    **_to(RECEIPTS, "apply record-application case-withdraw vote api:case-list api:case-withdraw api:votingright-vote"),
    **_to(FEEDS, "api:feed-list"),
    **_to(UPLOADS, "upload api:load-list investigation-attach api:investigation-attach"),
    **_to(SLOW, "range-editor otr-edit check-start check-parameters api:rangetable-list api:check-start"),
    **_to(SLOW, "api:monthlyparameters-list api:dailyparameters-list api:obligations-list api:checkparameters-list"),
    **_to(SLOW, "pattern-change investigate investigation-gather investigation-decide report-approve"),
    **_to(SLOW, "api:investigation-list api:investigation-gather api:investigation-decide api:report-approve"),
}
ALWAYS = {
    # All that somebody needs on the way to applying, voting or deciding.
    **_to(PROCEDURE, "account_login mfa_authenticate home notices trade cases case apply record-application vote"),
    **_to(PROCEDURE, "case-withdraw case-confirm case-depart vote-extend vote-told vote-take-over healthz"),
    **_to(PROCEDURE, "api:assessment-list api:case-list api:case-detail api:case-confirm api:case-depart"),
    **_to(PROCEDURE, "api:notice-list api:lapsenotice-list api:votingright-list api:votingright-detail"),
    **_to(PROCEDURE, "api:losing-order-list"),
    **_to(PROCEDURE, "api:votingright-extend api:votingright-told api:votingright-take-over"),
    **_to(PROCEDURE, "openid_connect_login openid_connect_callback"),
    **_to(NEWS, "pulse pulse-stream"),
    **_to(SLOW, "replay positions case-file case-attachment audit-verify load-prepare load-problems load-withdraw"),
    **_to(SLOW, "api:instrument-replay api:position-list api:case-pdf api:case-attachment api:auditentry-verify"),
    **_to(SLOW, "api:load-preview api:load-start api:load-problems api:load-withdraw api:rangetable-back-test"),
    **_to(SLOW, "api:monthlyparameters-what-if api:dailyparameters-what-if"),
    **_to(SLOW, "patterns participant-conduct api:participant-conduct api:pattern-outcomes api:instrument-picture"),
    **_to(SLOW, "api:thresholdchange-preview report-pdf exhibit-file api:report-pdf api:exhibit-file"),
}


def lane_for(environ: WSGIEnvironment) -> Lane:
    try:
        route = resolve(get_path_info(environ)).view_name
    except Resolver404:
        return PAGES
    if environ["REQUEST_METHOD"] not in ("GET", "HEAD", "OPTIONS"):
        return WHEN_WRITING.get(route) or ALWAYS.get(route, PAGES)
    if route.endswith("-export") or "export" in parse_qs(environ.get("QUERY_STRING", "")):
        return SLOW
    lane = ALWAYS.get(route, PAGES)
    # Pages that refresh themselves must not crowd out somebody who is on the way to a vote.
    return PAGES if lane is PROCEDURE and "HTTP_HX_REQUEST" in environ and route != "apply" else lane

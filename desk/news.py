"""Whether an open page has news. One that gets no push (see `desk.push`) asks every second, so "no" must be cheap.

A full answer comes with a signed ticket that says what its reader has seen. For a few seconds, a request
with that ticket gets an empty answer, with no session looked up, unless there is something newer.
"""

from django.core import signing
from django.core.cache import caches
from django.db import connection
from django.db.models import Max
from django.http import HttpRequest, HttpResponse

from accounts.middleware import Handler
from accounts.models import Notice
from mistrades.models import CaseEvent
from surveillance.models import Alert, AlertNote

TICKET_SECONDS = 5
# For so long, one look at the database serves all readers.
SHARED_SECONDS = 0.1
# A notice that more than so many others overtake is seen when the ticket runs out.
RECENT_NOTICES = 2000
_SALT = "desk.news"


def for_staff() -> str:
    """Changes with each new alert, step of a case, note and notice."""
    tables = [model._meta.db_table for model in (Alert, AlertNote, CaseEvent, Notice)]
    to_firms = f"{Notice._meta.db_table} WHERE id < {Notice.STAFF_IDS_FROM}"
    newest = ", ".join(f"(SELECT max(id) FROM {rows})" for rows in (*tables, to_firms))
    # A stored alert can grow urgent.
    newest += f", (SELECT extract(epoch FROM max(urgent_at)) FROM {Alert._meta.db_table})"
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT concat_ws('-', {newest})")
        return str(cursor.fetchone()[0])


def ticket(firm: int | None, seen: int | str) -> str:
    """A firm has seen the id of its newest notice, and staff what `for_staff` gave."""
    return signing.dumps([firm, seen], salt=_SALT)


def answer_if_none(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponse:
        shown = request.headers.get("X-Pulse-Ticket")
        return HttpResponse(status=204) if shown and _is_up_to_date(shown) else get_response(request)

    return middleware


def _is_up_to_date(shown: str) -> bool:
    try:
        firm, seen = signing.loads(shown, salt=_SALT, max_age=TICKET_SECONDS)
    except signing.BadSignature:
        return False
    shared = caches["process"]
    latest = shared.get_or_set("news", for_staff, SHARED_SECONDS)
    if firm is None:
        return bool(seen == latest)
    newest = shared.get_or_set(f"notices:{latest}", _newest_notices, TICKET_SECONDS) or {}
    return bool(max(newest.get(firm, 0), newest.get(None, 0)) <= seen)


def _newest_notices() -> dict[int | None, int]:
    """By firm. None stands for all firms."""
    recent = Notice.objects.filter(pk__in=Notice.objects.to_firms().values("pk")[:RECENT_NOTICES])
    return dict(recent.values_list("participant").annotate(Max("pk")))

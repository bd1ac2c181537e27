"""When a request reached us, which is the time of receipt of an application or a vote."""

from collections.abc import Callable
from datetime import datetime

from django.http import HttpRequest, HttpResponse
from django.utils import timezone

# Where the web server's side leaves the time, before the request waits for anything. No header can set it.
ENVIRON_KEY = "tapewatch.arrived_at"


def of(request: HttpRequest) -> datetime:
    arrived_at: datetime = request.META.setdefault(ENVIRON_KEY, timezone.now())
    return arrived_at


def stamp(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """Gives every request its `arrived_at`."""

    def middleware(request: HttpRequest) -> HttpResponse:
        request.arrived_at = of(request)  # type: ignore[attr-defined]
        return get_response(request)

    return middleware

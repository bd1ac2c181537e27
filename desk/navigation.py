"""What every page's frame needs: the menu, and what the reader may do."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import resolve, reverse
from django.utils import timezone

from common.web.access import Can, is_allowed

_PUBLIC = {"Public": {"Mistrade ranges": "public-ranges", "Price corrections": "public-corrections"}}
_STAFF = {
    "Supervise": {"Home": "home", "Cases": "cases", "Alerts": "alerts", "Approvals": "approvals"},
    "Market": {
        "Instruments": "instruments",
        "Trades": "trades",
        "Participants": "participants",
        "Ratios": "otr",
        "Coverage": "coverage",
    },
    "Rules": {
        "Products": "products",
        "Fast markets": "fast-markets",
        "Checks": "checks",
        "Settings": "settings",
    },
    "Records": {
        "Bookings": "bookings",
        "Fees": "fees",
        "Statistics": "statistics",
        "Data": "loads",
        "Audit trail": "audit",
        "People": "people",
    },
}
_FIRM = {
    "Your firm": {
        "Home": "home",
        "Trades": "trades",
        "Cases": "cases",
        "Ratios": "otr",
        "Bookings": "bookings",
        "Fees": "fees",
        "People": "people",
    }
}


def context(request: HttpRequest) -> dict[str, Any]:
    has_user = hasattr(request, "user")
    can = {permission.value: has_user and is_allowed(request, permission) for permission in Can}
    return {"can": can, "menu": partial(_menu, request, can), "is_demo": settings.DEMO, "server_time": timezone.now()}


def _menu(request: HttpRequest, can: dict[str, bool]) -> Iterator[tuple[str, list[tuple[str, str, bool]]]]:
    """Groups of links, each with whether the reader is there now."""
    groups = (_STAFF if can[Can.SEE_MARKET] else _FIRM if can[Can.ACT_FOR_FIRM] else {}) | _PUBLIC
    for title, entries in groups.items():
        pages = [(label, *_page(name)) for label, name in entries.items()]
        here = request.path
        yield (
            title,
            [
                (label, url, here == url or (url != "/" and here.startswith(url)))
                for label, url, needs in pages
                if can[needs]
            ],
        )


@cache
def _page(name: str) -> tuple[str, Can]:
    url = reverse(name)
    return url, resolve(url).func.view_class.permission  # type: ignore[attr-defined]

"""What every page's frame needs: the menu, and what the reader may do."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any, NamedTuple

from django.conf import settings
from django.http import HttpRequest
from django.urls import resolve, reverse
from django.utils import timezone

from common.web.access import Can, is_allowed

_PUBLIC = {"Public": {"Mistrade ranges": "public-ranges", "Price corrections": "public-corrections"}}
_STAFF = {
    "Supervise": {
        "Home": "home",
        "Alerts": "alerts",
        "Cases": "cases",
        "Investigations": "investigations",
        "Approvals": "approvals",
    },
    "Market": {
        "Overview": "market",
        "Instruments": "instruments",
        "Trades": "trades",
        "Participants": "participants",
        "Ratios": "otr",
        "Fast markets": "fast-markets",
        "Coverage": "coverage",
    },
    "Rules": {"Products": "products", "Checks": "checks", "Abuse patterns": "patterns", "Settings": "settings"},
    "Records": {"Bookings": "bookings", "Fees": "fees", "Statistics": "statistics", "Audit trail": "audit"},
    "Set-up": {"Data": "loads", "People": "people", "Webhooks": "webhooks", "Venue": "venue"},
}
# For the staff, these groups start folded, except for those who have the permission named.
_FOLDED = {"Rules": Can.CONFIGURE, "Records": None, "Set-up": Can.CONFIGURE, "Public": None}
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


class Link(NamedTuple):
    label: str
    url: str
    is_current: bool


class Group(NamedTuple):
    title: str
    links: list[Link]
    is_open: bool


def context(request: HttpRequest) -> dict[str, Any]:
    has_user = hasattr(request, "user")
    can = {permission.value: has_user and is_allowed(request, permission) for permission in Can}
    return {"can": can, "menu": partial(_menu, request, can), "is_demo": settings.DEMO, "server_time": timezone.now()}


def _menu(request: HttpRequest, can: dict[str, bool]) -> Iterator[Group]:
    groups = (_STAFF if can[Can.SEE_MARKET] else _FIRM if can[Can.ACT_FOR_FIRM] else {}) | _PUBLIC
    for title, entries in groups.items():
        pages = [(label, *_page(name)) for label, name in entries.items()]
        links = [Link(label, url, _is_within(request.path, url)) for label, url, needs in pages if can[needs]]
        is_folded = can[Can.SEE_MARKET] and title in _FOLDED and not can.get(_FOLDED[title] or "")
        if links:
            yield Group(title, links, is_open=not is_folded or any(link.is_current for link in links))


def _is_within(path: str, section: str) -> bool:
    return path == section or (section != "/" and path.startswith(section))


@cache
def _page(name: str) -> tuple[str, Can]:
    url = reverse(name)
    return url, resolve(url).func.view_class.permission  # type: ignore[attr-defined]

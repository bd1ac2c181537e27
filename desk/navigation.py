"""What every page's frame needs: the menu, and what the reader may do."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import resolve, reverse
from django.utils import timezone

from common.access import Can, is_allowed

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
        "Products, ranges": "products",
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
    groups = (_STAFF if can[Can.SEE_MARKET] else _FIRM if can[Can.ACT_FOR_FIRM] else {}) | _PUBLIC
    menu = []
    for title, entries in groups.items():
        urls = {label: reverse(name) for label, name in entries.items()}
        links = [
            (label, url, request.path == url or (url != "/" and request.path.startswith(url)))
            for label, url in urls.items()
            if can[resolve(url).func.view_class.permission]  # type: ignore[attr-defined]
        ]
        menu.append((title, links))
    return {"can": can, "menu": menu, "is_demo": settings.DEMO, "server_time": timezone.now()}

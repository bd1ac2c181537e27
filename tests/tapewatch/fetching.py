"""Asking for routes, and reading the answers."""

import io

import openpyxl
import pypdf
from django.urls import resolve

from common.web.views import ListPage
from tests.helpers import body, rolled_back, signed_in
from tests.tapewatch import routes

EXPECTED = routes.PAGES | routes.API
METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"]


def client_of(people, who):
    return signed_in(None if who == "anonymous" else getattr(people, who))


def ask(client, method, url):
    """With an empty body, and no lasting effect."""
    as_json = (
        {"data": "{}", "content_type": "application/json"} if url.startswith("/api/v1/") and method != "GET" else {}
    )
    with rolled_back():
        return client.generic(method, url, **as_json)


def is_turned_away(response):
    return response.status_code in (401, 403, 404, 405) or response.get("Location", "").startswith("/accounts/login/")


def text_of(response):
    content = body(response)
    if content.startswith(b"%PDF"):
        return " ".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(content)).pages)
    if content.startswith(b"PK"):
        return str(list(openpyxl.load_workbook(io.BytesIO(content)).active.values))
    return content.decode()


def readable_by(who, urls):
    for name, methods in EXPECTED.items():
        if who in methods.get("GET", ()):
            yield urls[name]
            path = urls[name].partition("?")[0]
            if issubclass(getattr(resolve(path).func, "view_class", object), ListPage):
                yield from (f"{path}?export=csv", f"{path}?export=xlsx")

"""The API's defaults, which the settings name."""

import json
from decimal import Decimal
from typing import Any

from rest_framework import exceptions, pagination, parsers, permissions, renderers
from rest_framework.request import Request
from rest_framework.utils import encoders

from common.errors import Refusal
from common.web.access import is_allowed
from rulebook.figures import plain


class StatedPermission(permissions.BasePermission):
    """Denies whatever the view does not state a permission for. A token's scope narrows its owner's."""

    def has_permission(self, request: Request, view: Any) -> bool:
        reading = request.method in permissions.SAFE_METHODS
        needed = getattr(view, "read_permission" if reading else "write_permission", None)
        if needed is None or not is_allowed(request, needed):
            return False
        return request.auth is None or bool(request.auth.covers(needed, reading))  # type: ignore[union-attr]


class Pagination(pagination.CursorPagination):
    """By id, so that a page costs the same however deep it lies, and new rows shift nothing."""

    ordering = "-pk"
    page_size = 100
    page_size_query_param = "limit"
    max_page_size = 1000

    def decode_cursor(self, request: Request) -> pagination.Cursor | None:
        cursor = super().decode_cursor(request)
        if cursor and cursor.position is not None and not str(cursor.position).isdecimal():
            raise Refusal("This is not a cursor that the API gave out.", "cursor")
        return cursor


class JSONParser(parsers.JSONParser):
    """A number keeps every digit that it was sent with."""

    def parse(self, stream: Any, media_type: Any = None, parser_context: Any = None) -> Any:
        try:
            body = stream.read()
            parsed = json.loads(body, parse_float=str, parse_constant=str)
            if body.isascii() and b"\\u" not in body and b"\0" not in body:
                return parsed
            # PostgreSQL can store neither a null character nor half of a surrogate pair.
            if b"\\u0000" in json.dumps(parsed, ensure_ascii=False).encode().replace(b"\\\\", b""):
                raise ValueError("it holds a null character")
        except (ValueError, RecursionError) as error:
            raise exceptions.ParseError(f"This is not JSON: {error}") from error
        return parsed


class _Encoder(encoders.JSONEncoder):
    def default(self, obj: Any) -> Any:
        return plain(obj) if isinstance(obj, Decimal) else super().default(obj)


class JSONRenderer(renderers.JSONRenderer):
    """No decimal ever becomes a float."""

    encoder_class = _Encoder
    ensure_ascii = True

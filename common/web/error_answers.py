"""Errors that no view words: JSON with a cause under `/api/`, and a plain page elsewhere."""

import logging
from collections.abc import Callable
from http import HTTPStatus

from django.conf import settings
from django.core.exceptions import RequestDataTooBig, SuspiciousOperation
from django.db import OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string

from common import disk
from common.errors import Busy

_CAUSES = {
    HTTPStatus.BAD_REQUEST: "The request is malformed, or names a host that this site does not serve.",
    HTTPStatus.NOT_FOUND: "There is no such route. /api/schema/ lists them, and each ends in a slash.",
    HTTPStatus.INTERNAL_SERVER_ERROR: "The server failed, and its log has the cause. Nothing was left half done.",
}

logger = logging.getLogger(__name__)


class BadBody(Exception):
    """A request's body that cannot be taken in."""

    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


def too_large(largest: int) -> BadBody:
    message = f"The body is too large: it can be up to {largest // 2**20:,} MiB. Send it in parts."
    return BadBody(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message)


def answer(path: str, error: Busy | BadBody) -> HttpResponse:
    """Needs neither a session nor the database."""
    if isinstance(error, BadBody):
        return _worded(path, error.status, str(error))
    response = _worded(path, HTTPStatus.SERVICE_UNAVAILABLE, str(error))
    response["Retry-After"] = error.retry_after
    return response


class Middleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if "Transfer-Encoding" in request.headers and not request.META.get("CONTENT_LENGTH"):
            # Django would take the body for empty, and carry the request out without it.
            return _worded(request.path, HTTPStatus.LENGTH_REQUIRED, "Send the body with a Content-Length.")
        response = self.get_response(request)
        if response.status_code >= 400 and _is_api(request.path) and "html" in response.get("Content-Type", ""):
            status = HTTPStatus(response.status_code)
            return _worded(request.path, status, _CAUSES.get(status, f"{status.description}."))
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, RequestDataTooBig):
            return answer(request.path, too_large(settings.DATA_UPLOAD_MAX_MEMORY_SIZE))
        if isinstance(error, SuspiciousOperation) and _is_api(request.path):
            return _worded(request.path, HTTPStatus.BAD_REQUEST, str(error))
        if disk.is_cause_of(error):
            return answer(request.path, disk.full())
        if isinstance(error, OperationalError):
            logger.error("The database failed during a request", extra={"path": request.path, "error": str(error)})
            return answer(request.path, Busy("The database could not carry this out. Send it again in a moment."))
        return answer(request.path, error) if isinstance(error, Busy) else None


def _is_api(path: str) -> bool:
    return path.startswith("/api/") and not path.startswith("/api/docs/")


def _worded(path: str, status: HTTPStatus, cause: str) -> HttpResponse:
    if _is_api(path):
        response: HttpResponse = JsonResponse({"detail": cause}, status=status)
    else:
        response = HttpResponse(render_to_string("common/unanswered.html", {"cause": cause}), status=status)
    response["Cache-Control"], response["Content-Length"] = "no-store", len(response.content)
    return response

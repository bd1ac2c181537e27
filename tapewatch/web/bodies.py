"""A request's body is taken in whole before Django sees it. A slow sender then holds up nobody."""

import socket
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from http import HTTPStatus
from tempfile import SpooledTemporaryFile
from wsgiref.types import WSGIEnvironment

from django.conf import settings
from django.utils import timezone

from common import disk
from common.web.error_answers import BadBody, too_large

IN_MEMORY_BYTES = 4 * 2**20
SILENCE_SECONDS = 60
DRAIN_SECONDS = 10
_BLOCK_BYTES = 2**18
# `tcpi_last_data_recv` in Linux's `struct tcp_info`: the milliseconds since data last came in.
_LAST_DATA = struct.Struct("52xI")
# The kernel counts in ticks of up to 10 ms, so a shorter wait than this is not told from none.
_NOTICEABLE = timedelta(milliseconds=50)


@contextmanager
def taken_in(environ: WSGIEnvironment, largest: int) -> Iterator[None]:
    """Swaps the body, chunked or not, for a copy of known length."""
    if connection := environ.get("gunicorn.socket"):
        connection.settimeout(SILENCE_SECONDS)
    stated = _stated_length(environ)
    if stated is None and not environ.get("wsgi.input_terminated"):
        # This server cannot say where a chunked body ends, so `error_answers` asks for its length.
        yield
        return
    if stated and stated > largest:
        raise too_large(largest)
    if stated and stated > IN_MEMORY_BYTES:
        disk.require_room(2 * stated)
    with SpooledTemporaryFile(IN_MEMORY_BYTES, dir=str(settings.HOME)) as copy:
        for block in _blocks(environ):
            if copy.tell() + len(block) > largest:
                raise too_large(largest)
            if copy.tell() > IN_MEMORY_BYTES:
                disk.require_room()
            copy.write(block)
        if stated and copy.tell() < stated:
            raise BadBody(HTTPStatus.BAD_REQUEST, f"The body ended after {copy.tell():,} of its {stated:,} bytes.")
        environ.update({"wsgi.input": copy, "CONTENT_LENGTH": str(copy.tell())})
        environ.pop("HTTP_TRANSFER_ENCODING", None)
        copy.seek(0)
        yield


def drain(environ: WSGIEnvironment) -> None:
    """Many senders read no answer before they have sent all, and would see only a broken connection."""
    until = time.monotonic() + DRAIN_SECONDS
    if connection := environ.get("gunicorn.socket"):
        connection.settimeout(1)
    with suppress(BadBody):
        for _ in _blocks(environ):
            if time.monotonic() > until:
                break


def arrived_at(environ: WSGIEnvironment) -> datetime:
    """When the last byte reached this host. The kernel knows, also if no process was there to take it."""
    now, connection = timezone.now(), environ.get("gunicorn.socket")
    if sys.platform == "linux" and connection:
        with suppress(OSError, struct.error):
            [milliseconds] = _LAST_DATA.unpack(connection.getsockopt(socket.SOL_TCP, socket.TCP_INFO, _LAST_DATA.size))
            if (waited := timedelta(milliseconds=milliseconds)) > _NOTICEABLE:
                return now - waited
    return now


def _stated_length(environ: WSGIEnvironment) -> int | None:
    text = environ.get("CONTENT_LENGTH", "")
    return int(text) if text.isdecimal() else None


def _blocks(environ: WSGIEnvironment) -> Iterator[bytes]:
    left = _stated_length(environ)
    if left is None:
        left = sys.maxsize if environ.get("wsgi.input_terminated") else 0
    try:
        while left and (block := environ["wsgi.input"].read(min(left, _BLOCK_BYTES))):
            left -= len(block)
            yield block
    except TimeoutError as error:
        raise BadBody(HTTPStatus.REQUEST_TIMEOUT, f"No more of the body came for {SILENCE_SECONDS} s.") from error
    except Exception as error:
        # Each server has exceptions of its own for a chunk that is malformed.
        raise BadBody(HTTPStatus.BAD_REQUEST, "The body broke off, or its chunks are malformed.") from error

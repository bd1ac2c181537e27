"""One POST, to an address that has been checked, within a fixed time. It follows no redirect, and reads no body.

HTTP libraries look the name up again after a check, and limit each read but not the whole, so this uses none.
"""

import socket
import ssl
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from ipaddress import ip_address

from common.errors import Refusal
from webhooks import addresses
from webhooks.addresses import Networks, Target

PATIENCE_SECONDS = 15.0


@dataclass(frozen=True)
class Answer:
    """`error` is empty if the request arrived. `retry_after` is in seconds."""

    seconds: float
    error: str = ""
    status_code: int | None = None
    retry_after: int = 0


def post(url: str, body: bytes, headers: Mapping[str, str], networks: Networks) -> Answer:
    began = time.monotonic()
    deadline = began + PATIENCE_SECONDS
    try:
        response = _exchange(addresses.target_of(url, networks), body, headers, networks, deadline)
    except (Refusal, OSError, HTTPException, UnicodeError) as error:
        is_late = time.monotonic() >= deadline or isinstance(error, TimeoutError)
        cause = f"No answer came within {PATIENCE_SECONDS:g} s." if is_late else _in_words(error)
        return Answer(time.monotonic() - began, cause)
    code, wait = response.status, response.headers.get("Retry-After", "").strip()
    redirect = " Redirects are not followed." if code // 100 == 3 else ""
    cause = "" if code // 100 == 2 else f"It answered {code}.{redirect}"
    return Answer(time.monotonic() - began, cause, code, int(wait) if wait.isdecimal() and len(wait) < 10 else 0)


def _exchange(
    target: Target, body: bytes, headers: Mapping[str, str], networks: Networks, deadline: float
) -> HTTPResponse:
    if target.is_secure:
        connection: HTTPConnection = HTTPSConnection(target.host, target.port, context=_tls())
    else:
        connection = HTTPConnection(target.host, target.port)
    with _connect(target, networks, deadline) as line, _cut_at(deadline, line), closing(connection):
        connection.sock = _tls().wrap_socket(line, server_hostname=target.host) if target.is_secure else line
        connection.request("POST", target.path, body, dict(headers))
        with connection.getresponse() as response:
            # Headers that were cut off look complete.
            _left(deadline)
            return response


def _connect(target: Target, networks: Networks, deadline: float) -> socket.socket:
    """To the very addresses that were checked, since a name may stand for others a moment later."""
    found = _look_up(target, deadline)
    for address in found:
        addresses.check(ip_address(address), networks, is_secure=target.is_secure)
    for tried, address in enumerate(found[:-1]):
        with suppress(OSError):
            return socket.create_connection((address, target.port), _left(deadline) / (len(found) - tried))
    return socket.create_connection((found[-1], target.port), _left(deadline))


def _look_up(target: Target, deadline: float) -> list[str]:
    # The system's resolver takes no time limit, so it is left behind in its thread.
    resolver = ThreadPoolExecutor(1)
    asked = resolver.submit(socket.getaddrinfo, target.host, target.port, type=socket.SOCK_STREAM)
    resolver.shutdown(wait=False)
    return list(dict.fromkeys(str(place[0]) for *_, place in asked.result(_left(deadline))))


@contextmanager
def _cut_at(deadline: float, line: socket.socket) -> Iterator[None]:
    """A receiver that sends a byte now and then would never run into a socket's own timeout."""

    def cut() -> None:
        with suppress(OSError):
            twin.shutdown(socket.SHUT_RDWR)

    line.settimeout(_left(deadline))
    with line.dup() as twin:
        timer = threading.Timer(_left(deadline), cut)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()


def _left(deadline: float) -> float:
    if (left := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    return left


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()


def _in_words(error: Exception) -> str:
    """Nothing that the receiver sent is repeated."""
    match error:
        case Refusal():
            return str(error)
        case ssl.SSLCertVerificationError():
            return f"Its certificate is not trusted: {error.verify_message.rstrip('.')}."
        case ssl.SSLError():
            return "No TLS connection came about."
        case socket.gaierror() | UnicodeError():
            return "Its name cannot be found."
        case OSError():
            return f"The connection failed: {(error.strerror or 'it was closed').lower()}."
    return "Its answer is not HTTP."

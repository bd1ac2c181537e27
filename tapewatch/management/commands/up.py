import os
import signal
import socket
import sys
import tempfile
import time
from argparse import ArgumentParser
from contextlib import ExitStack, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import CommandError
from django.db import connections
from django.utils import timezone

from accounts import people
from common.commands import Command as BaseCommand
from demo import opening
from tapewatch import embedded, home, monitoring, processes
from tapewatch.caretaker import Caretaker
from tapewatch.celery import QUEUES
from tapewatch.processes import Child

HOST = home.LOOPBACK
THREADS = {"live": 2, "bulk": 3}
PAUSE_SECONDS = 0.25
START_PATIENCE_SECONDS = 120
BROKER_PATIENCE_SECONDS = 20


class Command(BaseCommand):
    help = "Run the web server, the Celery workers and beat on loopback, until Ctrl-C."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.allow_abbrev = False
        parser.add_argument("--demo", action="store_true", help="run a simulated market, in a folder of its own")
        parser.add_argument("--port", type=int, default=home.DEFAULT_PORT)

    def handle(self, *args: str, demo: bool, port: int, **options: Any) -> None:
        with ExitStack() as stack:
            # Children inherit the socket, so nothing can take the port between this check and their start.
            listener = stack.enter_context(_listen(port))
            port = listener.getsockname()[1]
            home.remember_port(port)
            # The settings were read before the port was known.
            address = (os.environ.get("TAPEWATCH_URL") or f"http://{HOST}:{port}").rstrip("/")
            settings.SITE_URL = os.environ["TAPEWATCH_URL"] = address
            _check_surroundings()
            if os.geteuid() == 0:
                self.stderr.write("Running as root, which only a trial should.")

            broker = [] if settings.REDIS_URL else [_embedded_broker(stack)]
            beat = Child("beat", _celery("beat"))
            workers = {queue: _worker(queue) for queue in QUEUES}
            services = [_web_server(listener), *workers.values(), beat]
            stack.callback(processes.stop, broker)
            stack.callback(processes.stop, services)
            stack.callback(_ignore_further_interrupts)
            everything = [*broker, *services]
            caretaker = Caretaker(settings.HOME, runs_postgres=settings.EMBEDDED_DATABASE)
            try:
                if demo:
                    # Only what a first page needs shares the cores with the setting up.
                    first = [*broker, services[0], workers["deadlines"]]
                    _look_after(first, caretaker)
                    self.stderr.write("Setting up the simulated market.")
                    welcome = opening.set_up(timezone.now())
                    _wait_until_healthy([*first, beat], caretaker, port)
                else:
                    welcome = _first_steps(address)
                    _wait_until_healthy(everything, caretaker, port)
                self._say(f"\nTapewatch is running at {address}\n\n{welcome}\n")
                if demo:
                    self.stderr.write("Bringing the simulated market up to now.")
                    opening.start_trading(timezone.now)
                    _look_after(everything, caretaker)
                connections.close_all()
                self._say(f"\nData folder: {settings.HOME}\nCtrl-C stops everything.")
                while True:
                    _look_after(everything, caretaker)
                    time.sleep(PAUSE_SECONDS)
            except KeyboardInterrupt:
                self.stderr.write("Stopping.")

    def _say(self, text: str) -> None:
        with suppress(OSError):
            self.stdout.write(text)
            self.stdout.flush()


def _look_after(children: list[Child], caretaker: Caretaker) -> None:
    caretaker.look_round()
    for child in children:
        child.keep_running()


def _wait_until_healthy(children: list[Child], caretaker: Caretaker, port: int) -> None:
    give_up_at = time.monotonic() + START_PATIENCE_SECONDS
    while True:
        _look_after(children, caretaker)
        if _is_healthy(port):
            return
        if time.monotonic() > give_up_at:
            raise CommandError("The services did not come up; their messages are above.")
        time.sleep(PAUSE_SECONDS)


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port), backlog=512)
    except (OSError, OverflowError) as error:
        raise CommandError(
            f"Port {port} is taken or cannot be used ({error}). Choose another with --port, or `make run PORT=8001`."
        ) from error


def _check_surroundings() -> None:
    """What would otherwise fail in the workers, over and over."""
    try:
        settings.INBOX.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CommandError(f"The watched folder (TAPEWATCH_INBOX) cannot be used: {error}") from error
    give_up_at = time.monotonic() + BROKER_PATIENCE_SECONDS
    while settings.REDIS_URL and monitoring.queue_depths() is None:
        if time.monotonic() > give_up_at:
            raise CommandError("The broker at REDIS_URL does not answer, or refuses the password.")
        time.sleep(0.5)


def _first_steps(address: str) -> str:
    if people.needs_first_admin():
        return f"Nobody can sign in yet. Create the first admin at\n  {address}{people.first_admin_path()}"
    return f"Load data on the Data page, with `tapewatch load`, or by dropping files in {settings.INBOX}"


def _embedded_broker(stack: ExitStack) -> Child:
    # Socket paths are limited to about 100 characters, which a data folder can exceed.
    path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tapewatch-"))) / "valkey.sock"
    os.environ["REDIS_URL"] = f"unix://{path}"
    return Child("broker", embedded.valkey_command(path))


def _web_server(listener: socket.socket) -> Child:
    options = [f"--bind=fd://{listener.fileno()}", "--workers=2", "--worker-class=gthread", "--graceful-timeout=3"]
    command = [sys.executable, "-P", "-m", "gunicorn", *options, "--log-level=warning", "tapewatch.wsgi"]
    return Child("web server", command, inherited_files=[listener.fileno()])


def _worker(queue: str) -> Child:
    pool = ["--pool=threads", f"--concurrency={THREADS[queue]}"] if queue in THREADS else ["--pool=solo"]
    command = _celery("worker", f"--queues={queue}", f"--hostname={queue}@%h", *pool)
    # Ratios, checks and bulk work give way to pages, live batches and deadlines.
    return Child(f"{queue} worker", command, gives_way=queue in ("live", "bulk"))


def _celery(*arguments: str) -> list[str]:
    # Celery would warn of root once for each worker; `up` says it once.
    return [
        sys.executable,
        "-P",
        "-Wignore:You're running the worker",
        "-m",
        "celery",
        "--quiet",
        "--app=tapewatch.celery",
        *arguments,
    ]


def _is_healthy(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=2)
    try:
        connection.request("GET", "/healthz")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _ignore_further_interrupts() -> None:
    """A second Ctrl-C would abandon the clean-up half way."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)

"""`tapewatch X` and `python manage.py X`: Django's commands, with the database ready for them."""

import gc
import os
import signal
import sys
from contextlib import ExitStack
from importlib.metadata import version

import django
from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line
from django.db import DatabaseError, OperationalError, connections

from common import disk
from tapewatch import home, spare_room

USAGE = """\
Usage: tapewatch COMMAND [options]

  up [--demo] [--port 8000]   run the site, the workers and the embedded servers
  load FOLDER | KIND FILE...  load and screen data
  withdraw LOAD --reason ...  take a wrong load back
  export WHAT                 write trades, alerts, otr or bookings as CSV or Excel
  assess ...                  say what an application would get, storing nothing
  invite USERNAME --role ...  add a person, and print the link that sets a password
  token USERNAME --scope ...  issue an API token
  audit verify                check the audit trail, and print its head
  backup FILE | restore FILE  save or bring back the database and the files

`tapewatch COMMAND --help` explains one; `tapewatch help` lists Django's own too.
"""
WITHOUT_DATABASE = {"help", "check", "collectstatic", "spectacular"}
WITHOUT_MIGRATING = {"migrate", "makemigrations", "showmigrations", "sqlmigrate", "restore", "backup"}


def main() -> None:
    arguments = sys.argv[1:]
    if not arguments or arguments[0] in ("-h", "--help"):
        print(USAGE, end="")
    elif arguments[0] in ("--version", "version"):
        print(version("tapewatch"))
    else:
        # As with Ctrl-C, the stack unwinds and stops whatever was started.
        for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(stop, signal.default_int_handler)
        try:
            _run(arguments)
        except KeyboardInterrupt:
            sys.exit(130)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except Exception as error:
            if (cause := _foreseen(error)) is None:
                raise
            sys.exit(cause)


def _foreseen(error: Exception) -> str | None:
    if disk.is_cause_of(error):
        return f"Error: nothing unfinished was stored. {spare_room.advice(home.home())}"
    if isinstance(error, OperationalError):
        return f"The database failed, and nothing unfinished was stored: {error}"
    if isinstance(error, DatabaseError) and "permission denied" in str(error):
        return f"Error: the user of DATABASE_URL must own the database. {error}"
    return f"Error: {error}" if isinstance(error, ImproperlyConfigured | OSError) else None


def _run(arguments: list[str]) -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "tapewatch.settings"
    # Everything under the data folder is for this user alone.
    os.umask(0o077)
    if arguments[0] == "up" and "--demo" in arguments:
        home.enter_demo()
    with ExitStack() as stack:
        try:
            _start(arguments, stack)
        except Exception as error:
            if _foreseen(error) is None:
                raise ImproperlyConfigured(f"Tapewatch could not start. {type(error).__name__}: {error}") from error
            raise
        execute_from_command_line(["tapewatch", *arguments])


def _start(arguments: list[str], stack: ExitStack) -> None:
    command = arguments[0]
    # Importing and migrating make many objects that stay, and by default the collector runs after every 700.
    gc.set_threshold(50_000)
    needs_database = command not in WITHOUT_DATABASE and not {"-h", "--help"} & set(arguments)
    if needs_database and not os.environ.get("DATABASE_URL"):
        from tapewatch import embedded

        os.environ["DATABASE_URL"] = stack.enter_context(embedded.postgres(home.home()))
        os.environ["TAPEWATCH_EMBEDDED_DATABASE"] = "true"
    django.setup()
    if command in ("load", "withdraw"):
        from common.bulk import cores

        cores.allow_processes()
    stack.callback(connections.close_all)
    if needs_database:
        from tapewatch import database_server, schema

        database_server.refuse_if_unfit()
        if command == "migrate":
            database_server.warn_if_no_backups()
        if command not in WITHOUT_MIGRATING:
            schema.migrate_if_needed()

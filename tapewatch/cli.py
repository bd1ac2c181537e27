"""`tapewatch X` and `python manage.py X`: Django's commands, with the database ready for them."""

import os
import signal
import sys
from contextlib import ExitStack
from importlib.metadata import version

import django
from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line
from django.db import OperationalError, connections

from tapewatch import home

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
        except OperationalError as error:
            sys.exit(f"The database failed, and nothing unfinished was stored: {error}")
        except (ImproperlyConfigured, OSError) as error:
            sys.exit(f"Error: {error}")


def _run(arguments: list[str]) -> None:
    command = arguments[0]
    os.environ["DJANGO_SETTINGS_MODULE"] = "tapewatch.settings"
    # Everything under the data folder is for this user alone.
    os.umask(0o077)
    if command == "up" and "--demo" in arguments:
        home.enter_demo()
    needs_database = command not in WITHOUT_DATABASE and not {"-h", "--help"} & set(arguments)
    with ExitStack() as stack:
        if needs_database and not os.environ.get("DATABASE_URL"):
            from tapewatch import embedded

            os.environ["DATABASE_URL"] = stack.enter_context(embedded.postgres(home.home()))
            os.environ["TAPEWATCH_EMBEDDED_DATABASE"] = "true"
        django.setup()
        stack.callback(connections.close_all)
        if needs_database and command not in WITHOUT_MIGRATING:
            from tapewatch.schema import migrate_if_needed

            migrate_if_needed()
        execute_from_command_line(["tapewatch", *arguments])

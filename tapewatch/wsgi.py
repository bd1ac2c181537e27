import gc
import os
import sys
from wsgiref.types import WSGIApplication

from django.core.exceptions import ImproperlyConfigured
from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "tapewatch.settings")
# The exit status at which gunicorn gives up.
_DO_NOT_START_AGAIN = 3


def _start() -> WSGIApplication:
    try:
        django = get_wsgi_application()
    except (ImproperlyConfigured, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_DO_NOT_START_AGAIN)

    from django.urls import get_resolver

    from tapewatch.web import reception, server

    # Import every view now, and not during somebody's first request.
    get_resolver().check()
    # What is loaded now stays for good, so the collector need not look at it again.
    gc.freeze()
    # A live batch makes many short-lived objects, and the default would collect after every 700.
    gc.set_threshold(20_000)
    # A request gives up the interpreter at each of its many queries, and by default waits 5 ms to get it back.
    sys.setswitchinterval(0.0005)
    application = reception.Reception(django)
    server.start(application)
    return application


application = _start()

import gc
import os

from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "tapewatch.settings")
application = get_wsgi_application()


def _start() -> None:
    from django.urls import get_resolver

    from common.uptime import keep_portal_beating

    # Import every view now, and not during somebody's first request.
    get_resolver().check()
    # What is loaded now stays for good, so the collector need not look at it again.
    gc.freeze()
    keep_portal_beating()


_start()

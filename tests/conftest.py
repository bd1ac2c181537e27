from types import SimpleNamespace

import environ
import psycopg
import pytest
from django.conf import settings
from django.core.cache import caches
from django.db import transaction
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from tapewatch import embedded
from tests import helpers

hypothesis_settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
hypothesis_settings.load_profile("seeded")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The slow tests go first, so that no worker is left with one of them at the end."""
    items.sort(key=lambda item: "/stack/" not in item.nodeid)


@pytest.fixture(autouse=True)
def _forget_pages():
    caches["process"].clear()


@pytest.fixture(scope="session")
def django_db_modify_db_settings():
    with embedded.postgres(settings.HOME) as url:
        with psycopg.connect(url, autocommit=True) as database:
            database.execute("ALTER SYSTEM SET fsync = off")
            database.execute("SELECT pg_reload_conf()")
        settings.DATABASES["default"].update(environ.Env.db_url_config(url), NAME="tapewatch")
        yield


@pytest.fixture(scope="module")
def module_db(django_db_setup, django_db_blocker):
    """For data that a module's tests share. Each test's own changes are rolled back by `db`."""
    with django_db_blocker.unblock(), transaction.atomic():
        yield
        transaction.set_rollback(True)


@pytest.fixture(scope="module")
def _example(module_db):
    helpers.load_folder(helpers.EXAMPLES / "mistrades")
    roles = {
        "supervisor": ("supervisor", None),
        "colleague": ("supervisor", None),
        "admin": ("admin", None),
        "auditor": ("auditor", None),
        "feed": ("feed", None),
        "alpha": ("trader", "ALPHA"),
        "security": ("security_admin", "ALPHA"),
        "bravo": ("trader", "BRAVO"),
        "rival": ("trader", "ECHO"),
    }
    return SimpleNamespace(**{name: helpers.person(name, *role) for name, role in roles.items()})


@pytest.fixture
def people(_example, db):
    """The example market, and an account for each role. ALPHA loses most of its trades to BRAVO."""
    return _example

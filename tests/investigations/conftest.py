from types import SimpleNamespace

import pytest

from tests.helpers import future, load, person
from tests.investigations import scheme


@pytest.fixture(scope="module")
def _desk(module_db):
    future(firms=["ALPHA", "BRAVO", "ECHO"])
    load("participants", f"participant,name,lei\nALPHA,Alpha Trading Ltd,{scheme.ALPHA_LEI.lower()}")
    loads = [load("orders", scheme.ORDERS), load("trades", scheme.TRADES)]
    roles = {"anna": "supervisor", "ben": "supervisor", "cleo": "supervisor", "admin": "admin", "auditor": "auditor"}
    people = {name: person(name, role) for name, role in roles.items()}
    alpha = person("alpha", "trader", "ALPHA")
    [alert] = scheme.raised(scheme.spoofing(alpha.participant))
    return SimpleNamespace(**people, alpha=alpha, alert=alert, loads=loads)


@pytest.fixture
def desk(_desk, db):
    """Three supervisors, of whom Anna investigates and Ben approves, and an alert on ALPHA."""
    return _desk

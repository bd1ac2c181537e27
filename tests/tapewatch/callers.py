"""The kinds of caller, and short ways to say which of them may use a route."""

EVERYBODY = {"anonymous", "supervisor", "admin", "auditor", "feed", "alpha", "security", "bravo", "rival"}
STAFF = {"supervisor", "admin", "auditor"}
ALPHA, BRAVO = {"alpha", "security"}, {"bravo"}
FIRMS = ALPHA | BRAVO | {"rival"}
PEOPLE = STAFF | FIRMS
# The sample records are ALPHA's, or those of a trade and case between ALPHA and BRAVO.
PARTIES = STAFF | ALPHA | BRAVO
SUPERVISOR, ADMIN = {"supervisor"}, {"admin"}
OPERATORS, MANAGERS, AUDITORS = SUPERVISOR | ADMIN, ADMIN | {"security"}, ADMIN | {"auditor"}
NOBODY = set()


def reading(who, names):
    return {name: {"GET": who} for name in names.split()}


def forms(who, names):
    return {name: {"GET": who, "POST": who, "PUT": who} for name in names.split()}


def actions(who, names):
    return {name: {"POST": who} for name in names.split()}


def lists(readers, writers, names):
    return {f"{name}-list": {"GET": readers, "POST": writers} for name in names.split()}


HOSTILE = "<script>alert(1)</script>'; DROP TABLE x; --"
# Staff may name anybody in their reasons, which participants must never get to read.
STAFF_NOTE = f"ALPHA BRAVO {HOSTILE}"

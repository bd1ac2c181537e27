"""The demo's accounts: one for each role, and those through which the simulation acts."""

import json
import secrets
from datetime import datetime

from django.conf import settings

from accounts import people
from accounts.models import Participant, Role, User
from common.files import read_or_create_secret

VISITORS = {
    "supervisor": (Role.SUPERVISOR, None, "decides cases and works on alerts"),
    "colleague": (Role.SUPERVISOR, None, "is the second person, who approves a report"),
    "admin": (Role.ADMIN, None, "sets ranges, parameters and people"),
    "auditor": (Role.AUDITOR, None, "reads everything, changes nothing"),
    "alpha-trader": (Role.TRADER, "ALPHA", "has a fat-finger sweep to apply for"),
    "bravo-trader": (Role.TRADER, "BRAVO", "has a vote counting down"),
    "alpha-back-office": (Role.BACK_OFFICE, "ALPHA", "acts for ALPHA too"),
    "alpha-security": (Role.SECURITY_ADMIN, "ALPHA", "manages ALPHA's people"),
    "alpha-board": (Role.BOARD_MEMBER, "ALPHA", "acts for ALPHA too"),
}
SIMULATED = {
    "simulated-feed": (Role.FEED, None),
    "simulated-supervisor": (Role.SUPERVISOR, None),
    "simulated-delta": (Role.TRADER, "DELTA"),
    "simulated-echo": (Role.TRADER, "ECHO"),
}


def passwords() -> dict[str, str]:
    """Made once for each demo folder."""
    made = read_or_create_secret(
        settings.HOME / "demo-passwords.json", lambda: json.dumps({name: secrets.token_hex(7) for name in VISITORS})
    )
    return dict(json.loads(made))


def create(now: datetime) -> None:
    firms = {firm.code: firm for firm in Participant.objects.all()}
    known = passwords()
    for name, (role, firm, *_) in (VISITORS | SIMULATED).items():
        people.add(
            None,
            now,
            username=name,
            role=role,
            participant=firms.get(firm or ""),
            password=known.get(name),
        )
    # Nobody signs in as these, but the firms that they act for count as having a portal user.
    User.objects.filter(username__in=SIMULATED).update(last_login=now)


def simulated(name: str) -> User:
    return User.objects.get(username=f"simulated-{name}")


def introduction() -> str:
    known = passwords()
    # A folder that an earlier release set up has fewer accounts.
    lines = [f"  {name:<19}{known[name]}   {purpose}" for name, (_, _, purpose) in VISITORS.items() if name in known]
    return "\n".join(["This is a simulated market, with fictional firms. Sign in as:\n", *lines])

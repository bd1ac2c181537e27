"""Adding people and changing what they may do. A firm's security administrator manages its own."""

from datetime import datetime
from typing import Any

from allauth.mfa.models import Authenticator
from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.contrib.auth.validators import UnicodeUsernameValidator
from django.core.exceptions import PermissionDenied, ValidationError
from django.db.models import QuerySet
from django.urls import reverse
from django.utils.crypto import constant_time_compare, salted_hmac
from django.utils.http import urlsafe_base64_encode

from accounts import audit, notices
from accounts.models import FIRM_ROLES, Participant, Role, User
from common.errors import Refusal
from common.locks import Lock, locked
from common.web.access import Can


def managed_by(actor: User) -> QuerySet[User]:
    if not actor.can(Can.MANAGE_PEOPLE):
        return User.objects.none()
    people = User.objects.select_related("participant")
    return people.filter(participant=actor.participant_id) if actor.participant_id else people


@locked(Lock.PEOPLE)
def add(
    actor: User | None,
    now: datetime,
    *,
    username: str,
    role: str,
    name: str = "",
    email: str = "",
    participant: Participant | None = None,
    password: str | None = None,
) -> User:
    """Without a password, the person is invited to choose one."""
    if actor:
        actor.require(Can.MANAGE_PEOPLE)
        if actor.participant and participant not in (None, actor.participant):
            raise PermissionDenied
        participant = actor.participant or participant
    person = User(username=username.lower(), name=name, email=email.lower(), role=role, participant=participant)
    person.set_password(password)
    _save(person)
    audit.record(actor, "person.added", person, now, after=_terms(person))
    if password is None:
        _invite(person, now)
    return person


@locked(Lock.PEOPLE)
def change(actor: User, person: User, now: datetime, **changes: Any) -> User:
    """`changes` are any of name, email, role and is_active."""
    person = _managed(actor, person)
    before = _terms(person)
    for field, value in changes.items():
        setattr(person, field, value.lower() if field == "email" else value)
    if person == actor and (person.role != actor.role or not person.is_active):
        raise Refusal("You cannot change your own role, or lock yourself out.")
    _save(person)
    audit.record(actor, "person.changed", person, now, before=before, after=_terms(person))
    return person


@locked(Lock.PEOPLE)
def reset_access(actor: User, person: User, now: datetime) -> User:
    """Void the password, second factor, sessions and tokens, and invite the person again."""
    person = _managed(actor, person)
    if person == actor:
        raise Refusal("Change your own password on the Account page.")
    person.set_unusable_password()
    # Until the person is back, a notice in the portal reaches nobody.
    person.last_login = None
    person.save()
    Authenticator.objects.filter(user=person).delete()
    person.tokens.filter(revoked_at=None).update(revoked_at=now)
    audit.record(actor, "person.access_reset", person, now)
    _invite(person, now)
    return person


def invitation_path(person: User) -> str | None:
    """The link works once, for three days. A feed has none: it only ever uses tokens."""
    if not person.can(Can.SIGN_IN):
        return None
    key = urlsafe_base64_encode(str(person.pk).encode())
    return reverse("invitation", args=[key, default_token_generator.make_token(person)])


def invitation_url(person: User) -> str | None:
    path = invitation_path(person)
    return path and settings.SITE_URL + path


def needs_first_admin() -> bool:
    return not User.objects.filter(role=Role.ADMIN).exists()


def first_admin_path() -> str:
    return reverse("first-admin", args=[_first_admin_key()])


def opens_first_admin(key: str) -> bool:
    return needs_first_admin() and constant_time_compare(key, _first_admin_key())


def _first_admin_key() -> str:
    # Other local users can reach the port too; only the operator sees this key.
    return salted_hmac("first-admin", "", algorithm="sha256").hexdigest()[:32]


def _managed(actor: User, person: User) -> User:
    found = managed_by(actor).filter(pk=person.pk).first()
    if found is None:
        raise PermissionDenied
    return found


def _save(person: User) -> None:
    try:
        UnicodeUsernameValidator()(person.username)
    except ValidationError as error:
        raise Refusal("A username has letters, digits and @ . + - _ only.", "username") from error
    if person.role in FIRM_ROLES and person.participant is None:
        raise Refusal("This role acts for a participant: name it.", "participant")
    if person.role not in FIRM_ROLES and person.participant is not None:
        raise Refusal("This role is the exchange's own, and belongs to no participant.", "role")
    others = User.objects.exclude(pk=person.pk)
    if others.filter(username__iexact=person.username).exists():
        raise Refusal("This username is taken.", "username")
    if person.email and others.filter(email__iexact=person.email).exists():
        raise Refusal("This address is taken.", "email")
    person.save()


def _invite(person: User, now: datetime) -> None:
    if person.email and (url := invitation_url(person)):
        body = f"You have been given the Tapewatch account “{person}”. Choose a password within three days:\n\n{url}\n"
        notices.queue_mail(person.email, "Tapewatch: your account", body, now)


def _terms(person: User) -> dict[str, Any]:
    return {field: getattr(person, field) for field in ("name", "email", "role", "participant", "is_active")}

"""API tokens: hashed, scoped and revocable."""

import hashlib
import secrets
from datetime import datetime
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import Q, QuerySet
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import authentication, exceptions

from accounts import audit, people
from accounts.models import Role, Token, User


def managed_by(actor: User) -> QuerySet[Token]:
    return Token.objects.filter(Q(user=actor) | Q(user__in=people.managed_by(actor))).select_related("user")


def owners_for(actor: User) -> QuerySet[User]:
    """Oneself, or a feed that one manages. Nobody gets a token that acts as another person."""
    return User.objects.filter(Q(pk=actor.pk) | Q(pk__in=people.managed_by(actor).filter(role=Role.FEED)))


@transaction.atomic
def issue(actor: User | None, now: datetime, *, user: User, name: str, scope: str) -> tuple[Token, str]:
    """The token and its secret, which cannot be shown again."""
    if actor and not owners_for(actor).contains(user):
        raise PermissionDenied
    secret = f"tw_{secrets.token_urlsafe(32)}"
    token = Token.objects.create(user=user, name=name, scope=scope, digest=_digest(secret), created_at=now)
    audit.record(actor, "token.issued", user, now, after={"id": token.pk, "name": name, "scope": scope})
    return token, secret


@transaction.atomic
def revoke(actor: User, token: Token, now: datetime) -> None:
    if managed_by(actor).filter(pk=token.pk, revoked_at=None).update(revoked_at=now):
        audit.record(actor, "token.revoked", token.user, now, before={"id": token.pk, "name": token.name})
        token.refresh_from_db()


def _digest(secret: str) -> str:
    # The secret is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


class TokenAuthentication(authentication.TokenAuthentication):
    keyword = "Bearer"

    def authenticate_credentials(self, key: str) -> tuple[User, Token]:
        usable = Token.objects.filter(revoked_at=None, user__is_active=True).select_related("user")
        token = usable.filter(digest=_digest(key)).first()
        if token is None:
            raise exceptions.AuthenticationFailed("This token is unknown or revoked.")
        return token.user, token


class TokenScheme(OpenApiAuthenticationExtension):
    target_class = TokenAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}

"""How django-allauth is fitted in: no self-registration, mail through the outbox, all on record."""

import hashlib
import time
from contextlib import suppress
from ipaddress import IPv6Address
from typing import Any

from allauth.account import app_settings as account_settings
from allauth.account import signals as account_signals
from allauth.account.adapter import DefaultAccountAdapter
from allauth.account.authentication import get_authentication_records
from allauth.mfa import signals as mfa_signals
from django.conf import settings
from django.contrib import messages
from django.contrib.auth import signals as auth_signals
from django.core.exceptions import ImproperlyConfigured, PermissionDenied
from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone

from accounts import audit, notices
from accounts.models import User

_RECORDED = {
    auth_signals.user_logged_in: "sign_in",
    auth_signals.user_logged_out: "sign_out",
    account_signals.password_changed: "password.changed",
    account_signals.password_reset: "password.reset",
    mfa_signals.authenticator_added: "second_factor.added",
    mfa_signals.authenticator_removed: "second_factor.removed",
    mfa_signals.authentication_failed: "second_factor.failed",
}


class AccountAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def is_reauthentication_required(self, *, app: str, **kwargs: Any) -> bool:
        """Who comes by single sign-on has no password to give again. For them, a sign-in of just now will do."""
        request = self.request
        if super().get_reauthentication_methods(request.user):
            return bool(super().is_reauthentication_required(app=app, **kwargs))
        signed_in_at = max((record["at"] for record in get_authentication_records(request, request.user)), default=0)
        if time.time() - signed_in_at < account_settings.REAUTHENTICATION_TIMEOUT:
            return False
        messages.info(request, "To show that it is you, sign out and in again.")
        return True

    def get_reauthentication_methods(self, user: User) -> list[dict[str, str]]:
        anew = {"id": "sign_in_again", "description": "Sign in again", "url": reverse("account_logout")}
        return super().get_reauthentication_methods(user) or [anew]

    def get_client_ip(self, request: HttpRequest) -> str:
        """What the limits per address count by. A proxy's own address is everybody's, and would lock all out."""
        with suppress(ImproperlyConfigured, PermissionDenied):
            if not settings.ALLAUTH_TRUSTED_PROXY_COUNT or request.headers.get("X-Forwarded-For"):
                return str(super().get_client_ip(request))
        return _stand_in_address(request)

    def send_mail(self, template_prefix: str, email: str, context: dict[str, Any]) -> None:
        site = {"name": "Tapewatch", "domain": self.request.get_host()}
        message = self.render_mail(template_prefix, email, {"current_site": site, **context})
        notices.queue_mail(email, message.subject, message.body, timezone.now())

    def add_message(
        self, request: HttpRequest, level: int, template: str | None = None, *args: Any, **kwargs: Any
    ) -> None:
        if template != "account/messages/logged_in.txt":
            super().add_message(request, level, template, *args, **kwargs)


def _stand_in_address(request: HttpRequest) -> str:
    """One for each account that is tried, from the block that is kept for documentation."""
    typed = request.POST.get("login") or request.POST.get("email") or request.session.session_key or request.path
    digest = hashlib.sha256(typed.strip().lower().encode(errors="replace")).digest()
    return str(IPv6Address(bytes.fromhex("20010db8") + digest[:12]))


def record_sign_ins() -> None:
    for signal in _RECORDED:
        signal.connect(_record)
    auth_signals.user_login_failed.connect(_record_failure)


def _record(signal: Any, user: User | None, request: HttpRequest | None = None, **_: Any) -> None:
    if user is not None:
        audit.record(user, _RECORDED[signal], user, timezone.now(), after=_origin(request))


def _record_failure(credentials: dict[str, str], request: HttpRequest | None = None, **_: Any) -> None:
    # People type passwords into the name field, so only a real username is kept.
    known = User.objects.filter(username__iexact=credentials.get("username", "")).first()
    audit.record(None, "sign_in.failed", known or "(unknown name)", timezone.now(), after=_origin(request))


def _origin(request: HttpRequest | None) -> dict[str, str | None]:
    headers = request.META if request else {}
    return {"address": headers.get("REMOTE_ADDR"), "forwarded_for": headers.get("HTTP_X_FORWARDED_FOR")}

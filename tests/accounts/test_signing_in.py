import re
import time
from datetime import timedelta

import pytest
from allauth.mfa.totp.internal import auth as totp
from django.contrib.auth import HASH_SESSION_KEY
from django.core.exceptions import PermissionDenied
from django.utils import timezone

from accounts import people as staffing
from accounts import tokens
from accounts.models import AuditEntry, Mail, Participant, Token, User
from common.errors import Refusal
from tests.helpers import NOW, PASSWORD, signed_in

NEW_PASSWORD = "another long password"


def sign_in(client, name, password=PASSWORD):
    return client.post("/accounts/login/", {"login": name, "password": password}, follow=True)


def is_in(client):
    return client.get("/").status_code == 200


def mailed_link():
    return re.search(r"http://[^/]+(/\S+)", Mail.objects.latest("pk").body)[1]


def code(secret, steps=0):
    return totp.format_hotp_value(totp.hotp_value(secret, int(time.time()) // 30 + steps))


def test_an_invitation_works_once(people):
    signed_in(people.security).post(
        "/people/new/", {"username": "New", "role": "board_member", "email": "new@example.org"}
    )
    client, link = signed_in(None), mailed_link()
    client.post(client.get(link).url, {"new_password1": NEW_PASSWORD, "new_password2": NEW_PASSWORD})
    assert "new · ALPHA" in client.get("/").text
    assert "has been used" in signed_in(None).get(link).text


def test_a_password_is_reset_by_mail_without_saying_which_addresses_exist(people):
    client = signed_in(None)
    answers = [
        client.post("/accounts/password/reset/", {"email": f"{name}@example.org"}).url for name in ("nobody", "alpha")
    ]
    assert (answers[0], Mail.objects.count()) == (answers[1], 1)
    client.post(client.get(mailed_link()).url, {"password1": NEW_PASSWORD, "password2": NEW_PASSWORD})
    sign_in(client, "alpha", NEW_PASSWORD)
    assert is_in(client)


def test_sign_in_is_rate_limited_and_on_record(people):
    client = signed_in(None)
    for _ in range(5):
        sign_in(client, "alpha", "wrong")
    assert "Too many" in sign_in(client, "alpha").text
    assert not is_in(client)
    assert AuditEntry.objects.filter(action="sign_in.failed", subject="alpha").count() == 5


@pytest.mark.parametrize(
    ("proxies", "typist", "trader", "gets_in"),
    [
        (1, "", "", True),
        (2, "203.0.113.1", "203.0.113.1", True),
        (1, "203.0.113.1", "203.0.113.2", True),
        (1, "203.0.113.2, 203.0.113.1", "203.0.113.2", True),
        (1, "203.0.113.1", "203.0.113.1", False),
    ],
)
def test_behind_a_proxy_typos_lock_out_only_their_own_address(people, settings, proxies, typist, trader, gets_in):
    settings.ALLAUTH_TRUSTED_PROXY_COUNT = proxies
    client = signed_in(None)
    for number in range(11):
        client.post(
            "/accounts/login/", {"login": f"typo{number}", "password": "x"}, headers={"X-Forwarded-For": typist}
        )
    client.post("/accounts/login/", {"login": "alpha", "password": PASSWORD}, headers={"X-Forwarded-For": trader})
    assert is_in(client) is gets_in


def test_a_required_second_factor_is_set_up_first_and_asked_for_after(people, settings):
    settings.REQUIRE_TOTP = True
    client = signed_in(None)
    asked_again, _ = sign_in(client, "supervisor").redirect_chain[-1]
    assert (
        client.post(asked_again, {"password": PASSWORD}, follow=True).request["PATH_INFO"]
        == "/accounts/2fa/totp/activate/"
    )
    assert client.get("/api/v1/trades/").status_code == 302
    secret = client.session[totp.SECRET_SESSION_KEY]
    client.post("/accounts/2fa/totp/activate/", {"code": code(secret)})
    assert is_in(client)

    again = signed_in(None)
    sign_in(again, "supervisor")
    assert not is_in(again)
    again.post("/accounts/2fa/authenticate/", {"code": code(secret, 1)})
    assert is_in(again)


@pytest.mark.parametrize(("minutes", "may_set_up"), [(4, True), (6, False)])
def test_with_no_password_a_second_factor_is_set_up_just_after_signing_in(people, time_machine, minutes, may_set_up):
    time_machine.move_to(timezone.now())
    client, activate = signed_in(None), "/accounts/2fa/totp/activate/"
    sign_in(client, "supervisor")
    # As after single sign-on: the session stands, and the account has no password.
    user = User.objects.get(username="supervisor")
    user.set_unusable_password()
    user.save()
    session = client.session
    session[HASH_SESSION_KEY] = user.get_session_auth_hash()
    session.save()
    time_machine.shift(timedelta(minutes=minutes))
    page = client.get(activate, follow=True)
    assert ("sign out and in again" not in page.text) is may_set_up
    assert page.request["PATH_INFO"] == (activate if may_set_up else "/accounts/logout/")
    client.post(activate, {"code": code(client.session.get(totp.SECRET_SESSION_KEY, "A" * 32))})
    assert user.authenticator_set.filter(type="totp").exists() is may_set_up


@pytest.mark.parametrize(("headers", "stays"), [({}, True), ({"X-Unattended": "true"}, False)])
def test_a_page_that_only_refreshes_itself_does_not_keep_the_session(people, time_machine, headers, stays):
    time_machine.move_to(timezone.now())
    client = signed_in(people.alpha)
    for _ in range(3):
        client.get("/pulse/", headers=headers)
        time_machine.shift(timedelta(minutes=25))
    assert is_in(client) is stays


def test_a_security_administrator_manages_its_own_firm_only(people):
    with pytest.raises(PermissionDenied):
        staffing.change(people.security, people.bravo, NOW, is_active=False)
    with pytest.raises(PermissionDenied):
        staffing.add(
            people.security, NOW, username="x", role="trader", participant=Participant.objects.get(code="BRAVO")
        )
    with pytest.raises(Refusal, match="exchange's own"):
        staffing.change(people.security, people.alpha, NOW, role="admin")
    client = signed_in(people.alpha)
    staffing.change(people.security, people.alpha, NOW, is_active=False)
    assert not is_in(client)


@pytest.mark.parametrize(
    ("scope", "statuses"), [("read", [200, 403, 403]), ("write", [200, 201, 400]), ("feed", [403, 403, 400])]
)
def test_a_token_is_hashed_scoped_and_revocable(people, scope, statuses):
    token, secret = tokens.issue(people.admin, NOW, user=people.admin, name="Test", scope=scope)
    client, headers = signed_in(None), {"Authorization": f"Bearer {secret}"}
    posts = [
        client.post(f"/api/v1/{path}/", {}, "application/json", headers=headers) for path in ("fast-markets", "feed")
    ]
    assert [each.status_code for each in (client.get("/api/v1/trades/", headers=headers), *posts)] == statuses
    assert secret not in str([*Token.objects.values(), *AuditEntry.objects.values()])
    tokens.revoke(people.admin, token, NOW)
    assert client.get("/api/v1/trades/", headers=headers).status_code == 401


def test_no_token_acts_as_another_person(people):
    with pytest.raises(PermissionDenied):
        tokens.issue(people.admin, NOW, user=people.supervisor, name="Test", scope="write")

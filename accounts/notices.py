"""Telling people, in the portal and by mail. Call these in the transaction that makes the decision."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from email.utils import format_datetime

from django.conf import settings
from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX
from django.core.mail import EmailMessage
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.crypto import salted_hmac

from accounts.models import Mail, Notice, Participant, Role, Scope, Token, User
from common.spelling import tidy

LONGEST_RETRY_PAUSE = timedelta(minutes=5)

logger = logging.getLogger(__name__)


def for_firm(participant_id: int, subject: str, body: str, link: str, once_for: str = "") -> Notice:
    audience = Notice.Audience.FIRM
    return Notice(
        audience=audience, participant_id=participant_id, subject=subject, body=body, link=link, once_for=once_for
    )


def for_staff(subject: str, body: str, link: str) -> Notice:
    return Notice(audience=Notice.Audience.STAFF, subject=subject, body=body, link=link)


def tell_staff(subject: str, body: str, link: str, now: datetime) -> None:
    post([for_staff(subject, body, link)], now)


def tell_all_firms(subject: str, body: str, link: str, now: datetime) -> None:
    post([Notice(audience=Notice.Audience.ALL_FIRMS, subject=subject, body=body, link=link)], now)


def post(notices: Sequence[Notice], now: datetime) -> None:
    """Store the notices, and a mail for each reader. One whose `once_for` is known is passed over."""
    if not notices:
        return
    keys = {notice.once_for for notice in notices} - {""}
    sent = set(Notice.objects.exclude(once_for="").filter(once_for__in=keys).values_list("once_for", flat=True))
    new = [notice for notice in notices if notice.once_for not in sent]
    readers: defaultdict[tuple[str, int | None], list[str]] = defaultdict(list)
    reachable = User.objects.filter(Q(role=Role.SUPERVISOR) | ~Q(participant=None), is_active=True).exclude(email="")
    for firm, address in reachable.values_list("participant", "email"):
        readers[Notice.Audience.FIRM if firm else Notice.Audience.STAFF, firm].append(address)
        if firm:
            readers[Notice.Audience.ALL_FIRMS, None].append(address)
    mails = []
    for notice in new:
        notice.created_at = now
        text = f"{notice.body}\n\n{settings.SITE_URL}{notice.link}\n"
        addresses = readers[Notice.Audience(notice.audience), notice.participant_id]
        mails += [_mail(address, f"Tapewatch: {notice.subject}", text, now) for address in addresses]
    Notice.objects.store(new)
    Mail.objects.bulk_create(mails, batch_size=1000)


def portal_users() -> QuerySet[User]:
    """The firms' people who can read a notice and answer it: with a password, single sign-on or a token that writes."""
    has_password = ~Q(password__startswith=UNUSABLE_PASSWORD_PREFIX)
    signs_on = Q(last_login__isnull=False)
    has_token = Q(pk__in=Token.objects.filter(scope=Scope.WRITE, revoked_at=None).values("user"))
    return User.objects.filter(has_password | signs_on | has_token, is_active=True, participant__isnull=False)


def has_portal_user(participant: Participant | None) -> bool:
    return participant is not None and portal_users().filter(participant=participant).exists()


def unread(user: User) -> QuerySet[Notice]:
    return Notice.objects.visible_to(user).filter(pk__gt=user.notices_read_up_to)


def mark_read(user: User) -> None:
    if newest := unread(user).first():
        user.notices_read_up_to = newest.pk
        user.save(update_fields=["notices_read_up_to"])


def queue_mail(recipient: str, subject: str, body: str, now: datetime) -> None:
    _mail(recipient, subject, body, now).save()


def send_due_mail(now: datetime) -> None:
    """A crash just after sending repeats that mail, under the same Message-ID; none is ever lost."""
    while _send_next(now):
        pass


@transaction.atomic
def _send_next(now: datetime) -> bool:
    due = Mail.objects.filter(sent_at=None, due_at__lte=now).order_by("due_at", "pk")
    mail = due.select_for_update(skip_locked=True).first()
    if mail is None:
        return False
    mail.attempts += 1
    # By a plain number, a firm could count the mails that go to the staff.
    name = salted_hmac("mail", f"{mail.pk}.{mail.created_at.isoformat()}", algorithm="sha256").hexdigest()[:32]
    headers = {"Message-ID": f"<{name}@tapewatch>", "Date": format_datetime(mail.created_at)}
    try:
        EmailMessage(mail.subject, mail.body, to=[mail.recipient], headers=headers).send()
    except (OSError, ValueError) as error:
        logger.warning("A mail could not be sent", extra={"mail": mail.pk, "error": str(error)})
        mail.last_error = str(error)
        mail.due_at = now + min(timedelta(seconds=2 ** min(mail.attempts, 10)), LONGEST_RETRY_PAUSE)
    else:
        # Some mails carry a link that sets a password. The notice keeps the text of all others.
        mail.sent_at, mail.body = now, ""
    mail.save()
    return True


def _mail(recipient: str, subject: str, body: str, now: datetime) -> Mail:
    # A line break in a subject would start a new header.
    return Mail(recipient=recipient, subject=tidy(subject), body=body, created_at=now, due_at=now)

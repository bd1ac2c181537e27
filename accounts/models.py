from collections.abc import Iterable
from datetime import datetime
from typing import Self

import pgtrigger
from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.core.exceptions import PermissionDenied
from django.db import connection, models
from django.db.models import Q
from django.db.models.functions import Upper
from django.urls import reverse

from common.fields import CODE_LENGTH, append_only, choices
from common.locks import Lock
from common.web.access import Can
from rulebook.bookings import Chain
from rulebook.periods import Timeline
from rulebook.settings import LABELS
from rulebook.terms import ClearingRole


class Participant(models.Model):
    """A firm admitted to trading."""

    code = models.CharField(max_length=CODE_LENGTH)
    name = models.CharField(blank=True)
    lei = models.CharField("LEI", max_length=20, blank=True, db_default="", default="")

    class Meta:
        ordering = ["code"]
        constraints = [models.UniqueConstraint(Upper("code"), name="participant_code_unique")]

    def __str__(self) -> str:
        return self.code

    def get_absolute_url(self) -> str:
        return reverse("participant", args=[self.pk])

    def clearing_at(self, at: datetime) -> "Clearing":
        """A participant with no terms on record clears for itself."""
        entries = [(terms.valid_from, terms) for terms in self.clearing.all()]
        return Timeline(entries).nearest(at) if entries else Clearing(participant=self)

    def chain_at(self, at: datetime) -> "Chain[Participant]":
        terms = self.clearing_at(at)
        return Chain(self, terms.role != ClearingRole.NON_CLEARING, terms.clearing_member)


class Clearing(models.Model):
    """How a participant clears, from a time on."""

    participant = models.ForeignKey(Participant, models.CASCADE, related_name="clearing")
    valid_from = models.DateTimeField()
    role = models.CharField(choices=choices(ClearingRole), default=ClearingRole.CLEARING.value)
    clearing_member = models.ForeignKey(Participant, models.PROTECT, null=True, related_name="+")

    class Meta:
        ordering = ["valid_from"]
        constraints = [models.UniqueConstraint(fields=["participant", "valid_from"], name="clearing_unique")]

    def __str__(self) -> str:
        return f"{self.participant} from {self.valid_from}"


class Role(models.TextChoices):
    SUPERVISOR = "supervisor"
    ADMIN = "admin"
    AUDITOR = "auditor"
    FEED = "feed"
    TRADER = "trader"
    BACK_OFFICE = "back_office", "Back office"
    SECURITY_ADMIN = "security_admin", "Security administrator"
    BOARD_MEMBER = "board_member", "Board member"


# Who may act for a participant (No. 2.9.4 (3)).
FIRM_ROLES = (Role.TRADER, Role.BACK_OFFICE, Role.SECURITY_ADMIN, Role.BOARD_MEMBER)

_STAFF = {Can.SIGN_IN, Can.SEE_RECORDS, Can.SEE_MARKET}
_OPERATORS = _STAFF | {Can.DECLARE_FAST_MARKET, Can.LOAD, Can.APPROVE}
_FIRM = {Can.SIGN_IN, Can.SEE_RECORDS, Can.ACT_FOR_FIRM, Can.FILE_FORMS}
PERMISSIONS: dict[str, set[Can]] = {
    Role.SUPERVISOR: _OPERATORS | {Can.DECIDE, Can.FILE_FORMS, Can.SEE_INVESTIGATIONS, Can.INVESTIGATE},
    Role.ADMIN: _OPERATORS | {Can.CONFIGURE, Can.MANAGE_PEOPLE, Can.SEE_AUDIT, Can.FEED},
    Role.AUDITOR: _STAFF | {Can.SEE_AUDIT, Can.SEE_INVESTIGATIONS},
    Role.FEED: {Can.FEED},
    Role.TRADER: _FIRM,
    Role.BACK_OFFICE: _FIRM,
    Role.BOARD_MEMBER: _FIRM,
    Role.SECURITY_ADMIN: _FIRM | {Can.MANAGE_PEOPLE},
}


class OwnedQuerySet(models.QuerySet):
    """Rows that belong to the firm in their `participant` field."""

    def visible_to(self, user: "User") -> Self:
        if user.can(Can.SEE_MARKET):
            return self
        return self.filter(participant=user.participant_id) if user.participant_id else self.none()


class User(AbstractBaseUser):
    username = models.CharField(max_length=150, unique=True)
    name = models.CharField(max_length=150, blank=True)
    email = models.EmailField(blank=True)
    role = models.CharField(choices=Role)
    participant = models.ForeignKey(Participant, models.PROTECT, null=True, blank=True, related_name="people")
    is_active = models.BooleanField(default=True)
    notices_read_up_to = models.BigIntegerField(default=0)

    objects = BaseUserManager["User"]()

    USERNAME_FIELD = "username"

    class Meta:
        ordering = ["username"]
        constraints = [
            models.CheckConstraint(
                name="firm_roles_have_a_firm",
                condition=Q(role__in=FIRM_ROLES, participant__isnull=False)
                | (~Q(role__in=FIRM_ROLES) & Q(participant__isnull=True)),
            ),
            models.UniqueConstraint(Upper("username"), name="username_unique"),
            models.UniqueConstraint(Upper("email"), condition=~Q(email=""), name="email_unique"),
        ]

    def can(self, permission: Can) -> bool:
        return self.is_active and permission in PERMISSIONS[self.role]

    def require(self, permission: Can) -> None:
        if not self.can(permission):
            raise PermissionDenied


class Scope(models.TextChoices):
    READ = "read", "Read only"
    WRITE = "write", "Read and write"
    FEED = "feed", "Post market data only"


class Token(models.Model):
    """An API token. Only its hash is kept."""

    user = models.ForeignKey(User, models.PROTECT, related_name="tokens")
    name = models.CharField(max_length=100)
    scope = models.CharField(choices=Scope)
    digest = models.CharField(unique=True)
    created_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.name

    def covers(self, permission: Can, reading: bool) -> bool:
        if self.scope == Scope.FEED:
            return permission in (Can.FEED, Can.ANYONE)
        return reading or self.scope == Scope.WRITE


class NoticeQuerySet(models.QuerySet["Notice"]):
    def visible_to(self, user: User) -> "NoticeQuerySet":
        """Each reads its own post: staff do not see what firms were sent."""
        if user.participant_id:
            return self.filter(Q(participant=user.participant_id) | Q(audience=Notice.Audience.ALL_FIRMS))
        return self.filter(audience=Notice.Audience.STAFF)

    def to_firms(self) -> "NoticeQuerySet":
        return self.filter(pk__lt=Notice.STAFF_IDS_FROM).exclude(audience=Notice.Audience.STAFF)

    def store(self, notices: Iterable["Notice"]) -> None:
        """Those for staff are numbered apart, or gaps in a firm's own ids would tell it when staff were told things."""
        new = list(notices)
        if for_staff := [notice for notice in new if notice.audience == Notice.Audience.STAFF]:
            with connection.cursor() as cursor:
                cursor.execute(
                    "SELECT nextval('accounts_staff_notice_ids') FROM generate_series(1, %s)", [len(for_staff)]
                )
                for notice, (number,) in zip(for_staff, cursor.fetchall(), strict=True):
                    notice.pk = number
        Notice.objects.bulk_create(new, batch_size=1000)


class Notice(models.Model):
    class Audience(models.TextChoices):
        FIRM = "firm"
        ALL_FIRMS = "all_firms"
        STAFF = "staff"

    STAFF_IDS_FROM = 10**12

    audience = models.CharField(choices=Audience)
    participant = models.ForeignKey(Participant, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField()
    subject = models.CharField()
    body = models.TextField()
    link = models.CharField(blank=True)
    once_for = models.CharField(blank=True, help_text="A key that keeps a notice from being sent twice.")

    objects = NoticeQuerySet.as_manager()

    class Meta:
        ordering = ["-pk"]
        indexes = [models.Index(fields=["audience", "id"])]
        constraints = [models.UniqueConstraint(fields=["once_for"], condition=~Q(once_for=""), name="notice_once")]

    def __str__(self) -> str:
        return self.subject


class Mail(models.Model):
    """The outbox. A mail is written with the decision that causes it, and sent until it goes."""

    recipient = models.EmailField()
    subject = models.CharField()
    body = models.TextField()
    created_at = models.DateTimeField()
    due_at = models.DateTimeField()
    attempts = models.PositiveIntegerField(default=0)
    last_error = models.TextField(blank=True)
    sent_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [models.Index(fields=["due_at"], condition=Q(sent_at=None), name="mail_unsent")]

    def __str__(self) -> str:
        return self.subject


class SettingChange(models.Model):
    """A new value for a field of `rulebook.settings.Settings`."""

    name = models.CharField()
    value = models.CharField()
    valid_from = models.DateTimeField()
    made_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    made_at = models.DateTimeField()

    class Meta:
        ordering = ["valid_from", "pk"]
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.name} = {self.value}"

    @property
    def label(self) -> str:
        return LABELS[self.name]


class Approval(models.Model):
    """An action that waits for a second person."""

    class Status(models.TextChoices):
        WAITING = "waiting"
        APPROVED = "approved"
        DECLINED = "declined"

    action = models.CharField()
    arguments = models.JSONField()
    summary = models.TextField()
    link = models.CharField()
    requested_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    requested_at = models.DateTimeField()
    status = models.CharField(choices=Status, default=Status.WAITING)
    answered_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    answered_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.summary


class AuditEntry(models.Model):
    at = models.DateTimeField(db_index=True)
    actor = models.CharField()
    action = models.CharField(db_index=True)
    subject = models.CharField()
    before = models.JSONField(null=True)
    after = models.JSONField(null=True)
    digest = models.CharField()

    class Meta:
        ordering = ["-pk"]
        triggers = [
            *append_only(),
            # Chained at commit, so that a long transaction holds nobody else up.
            pgtrigger.Trigger(
                name="chain",
                when=pgtrigger.After,
                operation=pgtrigger.Insert,
                timing=pgtrigger.Deferred,
                declare=[("head", "record")],
                func=f"""
                    PERFORM pg_advisory_xact_lock({Lock.AUDIT_CHAIN.value}, 0);
                    SELECT position, hash INTO head FROM accounts_auditlink ORDER BY position DESC LIMIT 1;
                    INSERT INTO accounts_auditlink (position, entry_id, hash) VALUES (
                        coalesce(head.position, 0) + 1,
                        NEW.id,
                        encode(sha256(convert_to(coalesce(head.hash, '') || NEW.digest, 'UTF8')), 'hex')
                    );
                    RETURN NULL;
                """,
            ),
        ]

    def __str__(self) -> str:
        return f"{self.action} {self.subject}"


class AuditLink(models.Model):
    """An entry's place in the hash chain."""

    position = models.BigIntegerField(primary_key=True)
    entry = models.OneToOneField(AuditEntry, models.DO_NOTHING, db_constraint=False, related_name="link")
    hash = models.CharField()

    class Meta:
        ordering = ["position"]
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.position}:{self.hash}"

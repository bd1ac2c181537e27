from django.db import models

from accounts.models import FIRM_ROLES, User

PERSON_ROLES = [(role.value, role.label) for role in FIRM_ROLES]


class Channel(models.TextChoices):
    PORTAL = "portal"
    TELEPHONE = "telephone"
    FAX = "fax"
    EMAIL = "email", "E-mail"


class Received(models.Model):
    """When a participant's word arrived, how, and from whom."""

    received_at = models.DateTimeField(null=True)
    channel = models.CharField(choices=Channel, blank=True)
    person = models.CharField(blank=True)
    person_role = models.CharField(choices=PERSON_ROLES, blank=True)
    recorded_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    class Meta:
        abstract = True

from django.db import models


class Service(models.TextChoices):
    PORTAL = "portal"
    DEADLINE_WORKER = "deadline_worker"


class Uptime(models.Model):
    """An unbroken stretch in which a service was alive and could reach the database."""

    service = models.CharField(choices=Service)
    began_at = models.DateTimeField()
    last_seen_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"{self.service} from {self.began_at}"

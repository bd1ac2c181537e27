from django.db import models


class SavedMapping(models.Model):
    """How files with this header were read last time."""

    header = models.CharField(unique=True, help_text="A digest of the column names.")
    kind = models.CharField()
    options = models.JSONField()

    def __str__(self) -> str:
        return f"mapping for {self.kind}"

from django.db import models


class SavedMapping(models.Model):
    """How files with this header were read last time."""

    header = models.CharField(unique=True, help_text="A digest of the column names.")
    kind = models.CharField()
    options = models.JSONField()

    def __str__(self) -> str:
        return f"mapping for {self.kind}"


class PieceQuerySet(models.QuerySet["Piece"]):
    def waiting(self) -> "PieceQuerySet":
        """Once one piece of a load is refused, the others are of no use."""
        refused = Piece.objects.filter(status=Piece.Status.REFUSED).values("load_id")
        return self.filter(status=Piece.Status.WAITING).exclude(load_id__in=refused)


class Piece(models.Model):
    """Some lines of a large file, for as long as it is being loaded. See `intake.pieces`."""

    FOLDER = "pieces"

    class Status(models.TextChoices):
        WAITING = "waiting"
        READ = "read"
        REFUSED = "refused"

    load_id = models.BigIntegerField(help_text="No foreign key, since the load may not be on record yet.")
    kind = models.CharField()
    options = models.JSONField()
    file = models.CharField()
    first_line = models.BigIntegerField()
    lines = models.BigIntegerField()
    status = models.CharField(choices=Status, default=Status.WAITING)
    parts = models.JSONField(default=list, help_text="Where its typed rows are. See `Kind.set_aside`.")
    findings = models.JSONField(default=dict, help_text="How it was read, or why not.")

    objects = PieceQuerySet.as_manager()

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"load {self.load_id}, from line {self.first_line}"

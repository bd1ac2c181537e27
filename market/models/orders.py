from django.contrib.postgres.fields import ArrayField
from django.db import models

from market.models.loads import Load


class OrderFile(models.Model):
    """The order events of one load, trading day and shard, as a Parquet file that is never changed."""

    load = models.ForeignKey(Load, models.PROTECT, related_name="order_files")
    trading_date = models.DateField(db_index=True)
    shard = models.PositiveSmallIntegerField()
    file = models.FileField(max_length=300)
    events = models.BigIntegerField()
    products = ArrayField(models.BigIntegerField())
    traits = models.JSONField(help_text="See `market.orderlog.traits`.")

    class Meta:
        ordering = ["trading_date", "pk"]

    def __str__(self) -> str:
        return str(self.file)


class OpenOrders(models.Model):
    """The orders of one shard that were still open after a day, in the order log's own format."""

    shard = models.PositiveSmallIntegerField()
    trading_date = models.DateField()
    file = models.FileField(max_length=300, blank=True, help_text="Empty if none were.")
    traits = models.JSONField(help_text="See `market.orderlog.traits`.")
    fingerprint = models.CharField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["shard", "trading_date"], name="open_orders_unique")]

    def __str__(self) -> str:
        return str(self.file)

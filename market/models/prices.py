from django.db import models

from common.fields import ExactField
from market.models.loads import Load, Loaded, bulk_key
from market.models.products import Instrument


class Series(models.Model):
    """Values of an instrument over time. Of several with one time, the highest `sequence` counts."""

    instrument = bulk_key(Instrument)
    time = models.DateTimeField()
    load = bulk_key(Load)
    sequence = models.BigIntegerField()

    class Meta:
        abstract = True
        indexes = [models.Index(fields=["instrument", "time"])]


class Quote(Series):
    bid = ExactField(null=True)
    ask = ExactField(null=True)

    def __str__(self) -> str:
        return f"{self.bid} / {self.ask}"


class SuppliedReference(Series):
    price = ExactField()

    def __str__(self) -> str:
        return str(self.price)


class Volatility(Series):
    volatility = ExactField()
    rate = ExactField()

    def __str__(self) -> str:
        return str(self.volatility)


class Settlement(Loaded):
    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="settlements")
    date = models.DateField()
    price = ExactField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["instrument", "date"], name="settlement_unique")]

    def __str__(self) -> str:
        return f"{self.instrument} on {self.date}"


class FxRate(Loaded):
    currency = models.CharField(max_length=3)
    date = models.DateField()
    per_eur = ExactField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["currency", "date"], name="fx_rate_unique"),
            models.CheckConstraint(condition=models.Q(per_eur__gt=0), name="fx_rate_positive"),
        ]

    def __str__(self) -> str:
        return f"{self.currency} on {self.date}"

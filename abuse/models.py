from django.db import models

from accounts.models import Participant, User
from common.fields import append_only, choices
from compliance.models import TimedRecord
from market.models import Product
from rulebook.abuse.patterns import Code


class ThresholdChange(models.Model):
    """New values for some of a pattern's thresholds. Of two with the same start, the later one made counts."""

    pattern = models.CharField(choices=choices(Code))
    product = models.ForeignKey(Product, models.PROTECT, null=True, related_name="+", help_text="None for all.")
    valid_from = models.DateField(help_text="The first trading day.")
    values = models.JSONField(help_text="Decimals as strings, by name. Null takes an earlier change back.")
    reason = models.TextField()
    made_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    made_at = models.DateTimeField()

    class Meta:
        ordering = ["valid_from", "pk"]
        triggers = append_only()

    def __str__(self) -> str:
        return f"thresholds of {self.pattern} for {self.product or 'all products'} from {self.valid_from}"


class DaySummary(models.Model):
    """What a product's day adds to the norms of later days."""

    product = models.ForeignKey(Product, models.CASCADE, related_name="+", db_index=False)
    trading_date = models.DateField()
    figures = models.JSONField(help_text="By the summary's name, and then by instrument.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["product", "trading_date"], name="day_summary_unique")]

    def __str__(self) -> str:
        return f"summary of {self.product} on {self.trading_date}"


class CrossRequest(TimedRecord):
    """A participant's notice to the market that it means to trade with itself (No. 2.6)."""

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="+", db_index=False)
    quantity = models.PositiveIntegerField()

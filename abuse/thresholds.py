"""Which thresholds hold for a product's day."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal

from django.db.models import Max, Q

from abuse.models import ThresholdChange
from common.errors import Refusal
from market.models import Product
from rulebook.abuse.catalogue import PATTERNS
from rulebook.abuse.patterns import Limits
from rulebook.figures import plain


def changes_for(product: Product | None) -> list[ThresholdChange]:
    """Those for all products, and the product's own."""
    return list(ThresholdChange.objects.filter(Q(product=None) | Q(product=product)))


def latest_change(pattern: str) -> int:
    """The number of the last one made, for any product, or 0."""
    return int(ThresholdChange.objects.filter(pattern=pattern).aggregate(last=Max("pk", default=0))["last"])


def resolved(changes: Iterable[ThresholdChange], day: date) -> dict[str, Limits]:
    """By pattern. A product's own value goes before one for all products, and that before the shipped one.

    Of changes with one start, the later in `changes` counts, so an unsaved one can be tried at their end.
    """
    layers: dict[tuple[str, bool], dict[str, str | None]] = {}
    for change in sorted(changes, key=lambda change: change.valid_from):
        if change.valid_from <= day:
            layers.setdefault((change.pattern, change.product_id is not None), {}).update(change.values)

    def changed(code: str) -> dict[str, Decimal]:
        stated = (item for is_own in (False, True) for item in layers.get((code, is_own), {}).items())
        return {name: Decimal(value) for name, value in stated if value is not None}

    return {code: pattern.limits(changed(code)) for code, pattern in PATTERNS.items()}


def in_force(product: Product | None, day: date) -> dict[str, Limits]:
    """With no product, those that hold where a product has none of its own."""
    return resolved(changes_for(product), day)


def proposed(
    *, pattern: str, valid_from: date, values: Mapping[str, Decimal | None], product: Product | None = None
) -> ThresholdChange:
    """A change that has been checked, and not saved."""
    if pattern not in PATTERNS:
        raise Refusal(f"“{pattern}” is not a pattern. The patterns are: {', '.join(PATTERNS)}.", "pattern")
    known = {each.name: each for each in PATTERNS[pattern].thresholds}
    if not values:
        raise Refusal("Give at least one threshold.")
    for name, value in values.items():
        if name not in known:
            raise Refusal(f"“{name}” is not a threshold of this pattern. They are: {', '.join(known)}.")
        if value is not None and (objection := known[name].objection_to(value)):
            raise Refusal(objection, name)
    texts = {name: None if value is None else plain(value) for name, value in values.items()}
    return ThresholdChange(pattern=pattern, product=product, valid_from=valid_from, values=texts)

"""Products change their trading day at different times, so the market as it stands can span several."""

from collections.abc import Mapping
from datetime import date

from django.db.models import Max, Q, Subquery

from market.models import Product
from surveillance.models import TapeSlice


def days_behind(day: date) -> dict[int, date]:
    """By product, the earlier day on which it has traded since `day` began in another. None has trades of `day`."""
    begun = TapeSlice.objects.filter(trading_date=day)
    late = TapeSlice.objects.filter(
        product__in=Product.objects.exclude(pk__in=begun.values("product")),
        starts_at__gte=Subquery(begun.order_by("starts_at").values("starts_at")[:1]),
        trading_date__lt=day,
    )
    return dict(late.values_list("product").annotate(Max("trading_date")))


def shown_with(day: date, behind: Mapping[int, date], product: str = "product", dated_by: str = "trading_date") -> Q:
    """The rows of `day`, and of each product's day in `behind`. The paths lead from a row to its product and day."""
    shown = Q((dated_by, day))
    for earlier in sorted({*behind.values()}):
        shown |= Q((dated_by, earlier), (f"{product}__in", [pk for pk in behind if behind[pk] == earlier]))
    return shown

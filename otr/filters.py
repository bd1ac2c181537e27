import django_filters

from common.web.filters import CodeFilter, DayFilter, FlagFilter, MonthFilter
from common.web.forms import code_input
from market.models import Product
from otr.models import Ratio


class _Filters(django_filters.FilterSet):
    # As text, so that a firm cannot find out which codes exist.
    participant = django_filters.CharFilter(
        "participant__code", "iexact", label="Participant", widget=code_input("participant")
    )
    status = django_filters.ChoiceFilter(choices=Ratio.Status.choices)


class RatioFilters(_Filters):
    month = MonthFilter("report__month", label="Month")
    product = CodeFilter("report__product", queryset=Product.objects.all(), label="Product")


class VersionFilters(RatioFilters):
    current = FlagFilter("report__is_current", label="Whether it is the month's current version")


class DailyRatioFilters(_Filters):
    date = DayFilter("trading_date", label="Day")
    product = CodeFilter(queryset=Product.objects.all(), label="Product")

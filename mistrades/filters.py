import datetime

import django_filters
from django.db.models import QuerySet

from accounts.models import Participant
from common.web.filters import CodeFilter, DayFilter, FlagFilter, IdFilter, MonthFilter
from market.models import Instrument
from mistrades.models import Case, Claim, Right


class OwnCaseFilters(django_filters.FilterSet):
    open = FlagFilter("ended_at", "isnull", label="Open")


class CaseFilters(OwnCaseFilters):
    open = FlagFilter("closed_at", "isnull", label="Open")
    kind = django_filters.ChoiceFilter(choices=Case.Kind.choices)
    applicant = CodeFilter(queryset=Participant.objects.all(), label="Applicant")
    instrument = CodeFilter(queryset=Instrument.objects.all(), label="Instrument", method="in_instrument")
    month = MonthFilter(label="Month", method="in_month")

    def in_instrument(self, cases: QuerySet[Case], _: str, instrument: Instrument) -> QuerySet[Case]:
        return cases.filter(pk__in=Claim.objects.filter(trade__instrument=instrument).values("case"))

    def in_month(self, cases: QuerySet[Case], _: str, month: datetime.date) -> QuerySet[Case]:
        return cases.filter(urgent_since__year=month.year, urgent_since__month=month.month)


class BookingFilters(django_filters.FilterSet):
    date = DayFilter("booked_at__date", label="Day of booking")
    instrument = CodeFilter("trade__instrument", queryset=Instrument.objects.all(), label="Instrument")
    case = IdFilter()


class FeeFilters(django_filters.FilterSet):
    month = MonthFilter(label="Month")


class RightFilters(django_filters.FilterSet):
    status = django_filters.ChoiceFilter(choices=Right.Status.choices)


class CorrectionFilters(django_filters.FilterSet):
    date = DayFilter("trade__trading_date", label="Trading day")
    instrument = CodeFilter("trade__instrument", queryset=Instrument.objects.all(), label="Instrument")

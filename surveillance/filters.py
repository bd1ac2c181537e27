import django_filters
from django import forms
from django.db.models import QuerySet

from accounts.models import Participant
from common.web.filters import CodeFilter, DayFilter, FlagFilter, IdFilter
from common.web.forms import code_input
from market.models import Instrument, Product
from rulebook.terms import ProductType
from surveillance.models import Alert


class ProductFilters(django_filters.FilterSet):
    code = django_filters.CharFilter(label="Code", lookup_expr="icontains", widget=code_input("product"))
    type = django_filters.ChoiceFilter(choices=[(each.value, each.value.capitalize()) for each in ProductType])


class ByProductFilters(django_filters.FilterSet):
    product = CodeFilter(queryset=Product.objects.all(), label="Product")


class AlertFilters(django_filters.FilterSet):
    code = django_filters.CharFilter(widget=forms.HiddenInput)
    status = django_filters.ChoiceFilter(
        choices=[("unresolved", "Open or escalated"), *Alert.Status.choices], method="in_status"
    )
    since = DayFilter("trading_date", "gte", label="From day")
    until = DayFilter("trading_date", "lte", label="To day")
    product = CodeFilter(queryset=Product.objects.all(), label="Product")
    instrument = CodeFilter(queryset=Instrument.objects.all(), label="Instrument")
    participant = CodeFilter(queryset=Participant.objects.all(), label="Participant")
    assignee = django_filters.CharFilter("assignee__username", "iexact", label="Assignee")
    supported = FlagFilter(label="Supported by data")
    incident = IdFilter()
    closing_reason = django_filters.ChoiceFilter(choices=Alert.Reason.choices, widget=forms.HiddenInput)

    def in_status(self, alerts: QuerySet[Alert], _: str, status: str) -> QuerySet[Alert]:
        return alerts.exclude(status=Alert.Status.CLOSED) if status == "unresolved" else alerts.filter(status=status)

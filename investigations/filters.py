import django_filters

from common.web.filters import IdFilter, InstantFilter
from investigations.models import Exhibit, Investigation, Report


class InvestigationFilters(django_filters.FilterSet):
    title = django_filters.CharFilter(label="Title", lookup_expr="icontains")
    status = django_filters.ChoiceFilter(choices=Investigation.Status.choices)
    owner = django_filters.CharFilter("owner__username", "iexact", label="Owner")
    since = InstantFilter("opened_at", "gte", label="Opened from")
    until = InstantFilter("opened_at", "lt", label="Until")


class ExhibitFilters(django_filters.FilterSet):
    kind = django_filters.ChoiceFilter(choices=Exhibit.Kind.choices)
    name = django_filters.CharFilter(label="Id or name", lookup_expr="icontains")


class ReportFilters(django_filters.FilterSet):
    investigation = IdFilter()
    status = django_filters.ChoiceFilter(choices=Report.Status.choices)

import django_filters
from django.db.models import Q, QuerySet

from accounts.models import Approval, AuditEntry, Role
from common.web.filters import FlagFilter, InstantFilter


class PersonFilters(django_filters.FilterSet):
    username = django_filters.CharFilter(label="Username", lookup_expr="icontains")
    role = django_filters.ChoiceFilter(choices=Role.choices)
    is_active = FlagFilter(label="Active")


class NoticeFilters(django_filters.FilterSet):
    subject = django_filters.CharFilter(label="Subject", lookup_expr="icontains")


class ApprovalFilters(django_filters.FilterSet):
    status = django_filters.ChoiceFilter(choices=Approval.Status.choices)


class AuditFilters(django_filters.FilterSet):
    q = django_filters.CharFilter(label="Text", method="search")
    actor = django_filters.CharFilter(label="Who", lookup_expr="iexact")
    action = django_filters.CharFilter(label="Action", lookup_expr="istartswith")
    since = InstantFilter("at", "gte", label="From")
    until = InstantFilter("at", "lt", label="Until")

    def search(self, entries: QuerySet[AuditEntry], _: str, text: str) -> QuerySet[AuditEntry]:
        return entries.filter(Q(subject__icontains=text) | Q(before__icontains=text) | Q(after__icontains=text))

import django_filters

from intake import kinds
from market.models import Load


class LoadFilters(django_filters.FilterSet):
    name = django_filters.CharFilter(label="File", lookup_expr="icontains")
    kind = django_filters.ChoiceFilter(choices=[(name, name) for name in kinds.KINDS])
    status = django_filters.ChoiceFilter(choices=Load.Status.choices)
    door = django_filters.ChoiceFilter(label="Came by", choices=Load.Door.choices)

import django_filters

from common.web.filters import IdFilter
from webhooks.models import Delivery, EventType


class DeliveryFilters(django_filters.FilterSet):
    status = django_filters.ChoiceFilter(choices=Delivery.Status.choices)
    event_type = django_filters.ChoiceFilter(label="Event", choices=[(each, each) for each in EventType.values])
    endpoint = IdFilter()

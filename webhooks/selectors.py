from django.db.models import Count, Q, QuerySet

from webhooks.models import Delivery, Endpoint


def endpoints() -> QuerySet[Endpoint]:
    """With how many deliveries are `queued`, and how many have `failed` for good."""
    counted = (Delivery.Status.QUEUED, Delivery.Status.FAILED)
    counts = {status.value: Count("deliveries", filter=Q(deliveries__status=status)) for status in counted}
    return Endpoint.objects.kept().annotate(**counts).order_by("name", "pk")


def deliveries() -> QuerySet[Delivery]:
    return Delivery.objects.filter(endpoint__removed_at=None).prefetch_related("attempts")

"""Health and Prometheus metrics. All is read from the database and the broker, so any web host can answer."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import redis
from django.conf import settings
from django.db import DatabaseError
from django.db.models import Count, F, Max, Min
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily
from rest_framework.request import Request
from rest_framework.routers import SimpleRouter
from rest_framework.views import APIView

from accounts.models import Mail
from common import disk, uptime
from common.models import Failure, Service, Uptime
from common.web.access import Can
from common.web.api import ListViewSet
from common.web.serializers import ModelSerializer
from market.models import DueWork, FeedDay
from mistrades.models import Case, LapseNotice, Right, VotingRight
from tapewatch.celery import QUEUES

RECENT = timedelta(hours=1)


@require_safe
@never_cache
def healthz(request: HttpRequest) -> HttpResponse:
    try:
        database, worker = True, uptime.is_alive(Service.DEADLINE_WORKER, timezone.now())
    except DatabaseError:
        database = worker = False
    parts = {"database": database, "broker": queue_depths() is not None, "deadline_worker": worker}
    return JsonResponse(parts, status=200 if all(parts.values()) else 503)


def queue_depths() -> dict[str, Any] | None:
    """None if the broker does not answer."""
    try:
        with redis.Redis.from_url(settings.REDIS_URL, socket_timeout=1, socket_connect_timeout=1, retry=None) as broker:
            return {queue: broker.llen(queue) for queue in QUEUES}
    except (redis.RedisError, ValueError):
        return None


class FailureSerializer(ModelSerializer):
    class Meta:
        model = Failure
        fields = ["id", "work", "cause", "first_at", "last_at"]


class Failures(ListViewSet):
    """Background work whose last try failed, as on Coverage. It is tried again by itself."""

    read_permission = Can.SEE_MARKET
    queryset = Failure.objects.all()
    serializer_class = FailureSerializer


router = SimpleRouter()
router.register("failures", Failures)


class Metrics(APIView):
    read_permission = Can.SEE_MARKET
    schema = None

    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        return super().perform_content_negotiation(request, force=True)

    def get(self, request: Request) -> HttpResponse:
        return HttpResponse(generate_latest(_Collector()), content_type=CONTENT_TYPE_LATEST)


class _Collector:
    def collect(self) -> Iterator[GaugeMetricFamily]:
        now, depths = timezone.now(), queue_depths()
        rights = [model.objects for model in (VotingRight, LapseNotice)]
        overdue = [each.filter(status=Right.Status.OPEN).aggregate(at=Min("enforce_after"))["at"] for each in rights]
        late = [
            each.filter(status=Right.Status.FORFEITED, settled_at__gte=now - RECENT).aggregate(
                by=Max(F("settled_at") - F("enforce_after"))
            )["by"]
            for each in rights
        ]
        waiting = max((now - at for at in overdue if at and at < now), default=timedelta(0))
        yield _gauge(
            "deadline_overdue_seconds", "How long the oldest unenforced deadline has been due", waiting.total_seconds()
        )
        yield _gauge(
            "deadline_lateness_seconds",
            "The worst lateness of a forfeiture in the last hour",
            max(filter(None, late), default=timedelta(0)).total_seconds(),
        )
        yield _gauge("broker_up", "Whether the broker answers", depths is not None)
        yield _gauges("queue_depth", "Messages waiting", "queue", depths or {})
        yield _gauges(
            "backlog_days",
            "Days waiting to be worked out again",
            "job",
            dict(DueWork.objects.values_list("job").annotate(Count("pk"))),
        )
        yield _gauges(
            "feed_age_seconds",
            "The age of the newest row",
            "kind",
            _ages(FeedDay.objects.values_list("kind").annotate(Max("last_at")), now),
        )
        yield _gauges(
            "heartbeat_age_seconds",
            "Time since a service was last seen",
            "service",
            _ages(Uptime.objects.values_list("service").annotate(Max("last_seen_at")), now),
        )
        yield _gauge("failing_jobs", "Background work whose last try failed", Failure.objects.count())
        yield _gauge("disk_room_bytes", "What loads may still take on this host's disks", max(disk.room(), 0))
        yield _gauge("open_cases", "Cases that are not closed", Case.objects.open().count())
        yield _gauge("unsent_mail", "Mails in the outbox", Mail.objects.filter(sent_at=None).count())


def _ages(times: Any, now: datetime) -> dict[str, float]:
    return {name: (now - at).total_seconds() for name, at in times}


def _gauge(name: str, meaning: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"tapewatch_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: dict[str, Any]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"tapewatch_{name}", meaning, labels=[label])
    for each, value in values.items():
        family.add_metric([each], value)
    return family

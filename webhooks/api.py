from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.access import Can
from common.web.api import ReadViewSet
from common.web.serializers import ModelSerializer, serializer_for
from webhooks import selectors, services
from webhooks.filters import DeliveryFilters
from webhooks.forms import EndpointForm
from webhooks.models import SUBSCRIBABLE, Attempt, Delivery, Endpoint

_SETTINGS = serializer_for(
    EndpointForm, events=serializers.ListField(child=serializers.ChoiceField(SUBSCRIBABLE), allow_empty=False)
)


class WebhookSerializer(ModelSerializer):
    class Meta:
        model = Endpoint
        fields = ["id", "name", "url", "events", "is_active", "created_at", "failing_since", "last_error"]


class WebhookWithSecretSerializer(WebhookSerializer):
    class Meta(WebhookSerializer.Meta):
        fields = [*WebhookSerializer.Meta.fields, "secret"]


class WebhookAttemptSerializer(ModelSerializer):
    class Meta:
        model = Attempt
        fields = ["at", "status_code", "error", "milliseconds"]


class WebhookDeliverySerializer(ModelSerializer):
    attempts = WebhookAttemptSerializer(many=True)

    class Meta:
        model = Delivery
        fields = ["id", "endpoint", "event_id", "event_type", "body", "created_at", "status", "due_at", "attempts"]


class Webhooks(ReadViewSet):
    read_permission = write_permission = Can.CONFIGURE
    queryset = Endpoint.objects.kept()
    serializer_class = WebhookSerializer

    @extend_schema(request=_SETTINGS, responses={201: WebhookWithSecretSerializer})
    def create(self, request: Request) -> Response:
        """The answer holds the secret, which is not shown again."""
        endpoint = services.add(self.actor, self.now, **self.given(_SETTINGS))
        return Response(WebhookWithSecretSerializer(endpoint).data, status.HTTP_201_CREATED)

    @extend_schema(request=_SETTINGS)
    def partial_update(self, request: Request, pk: str) -> Response:
        endpoint, given = self.get_object(), _SETTINGS(data=request.data, partial=True)
        given.is_valid(raise_exception=True)
        return self.shown(services.change(self.actor, endpoint, self.now, **given.validated_data))

    @extend_schema(request=None, responses={204: None})
    @action(["POST"], detail=True)
    def remove(self, request: Request, pk: str) -> Response:
        services.remove(self.actor, self.get_object(), self.now)
        return Response(status=status.HTTP_204_NO_CONTENT)

    @extend_schema(request=None, responses=WebhookWithSecretSerializer)
    @action(["POST"], detail=True, url_path="replace-secret")
    def replace_secret(self, request: Request, pk: str) -> Response:
        """For 24 hours, requests are signed with both the old and the new secret."""
        endpoint = services.replace_secret(self.actor, self.get_object(), self.now)
        return Response(WebhookWithSecretSerializer(endpoint).data)

    @extend_schema(request=None, responses={202: WebhookDeliverySerializer})
    @action(["POST"], detail=True)
    def test(self, request: Request, pk: str) -> Response:
        """Queue a test event. Its delivery shows the answer."""
        delivery = services.send_test(self.actor, self.get_object(), self.now)
        return Response(WebhookDeliverySerializer(delivery).data, status.HTTP_202_ACCEPTED)


class WebhookDeliveries(ReadViewSet):
    read_permission = write_permission = Can.CONFIGURE
    queryset: Any = selectors.deliveries()
    serializer_class = WebhookDeliverySerializer
    filterset_class = DeliveryFilters

    @extend_schema(request=None, responses={202: WebhookDeliverySerializer})
    @action(["POST"], detail=True, url_path="send-again")
    def send_again(self, request: Request, pk: str) -> Response:
        """At once, under the same id, and with a full round of retries."""
        return self.shown(services.send_again(self.actor, self.get_object(), self.now), status.HTTP_202_ACCEPTED)

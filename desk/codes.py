"""Completing the code of an instrument, a product or a participant while it is typed."""

from typing import Any

from django.db.models import Q, QuerySet, Value
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import Participant, User
from common.web.access import Can
from common.web.api import ViewSet
from common.web.forms import COMPLETED
from market.models import Instrument, Product
from mistrades.selectors import corrections

SUGGESTIONS = 12


def suggest(user: User | None, kind: str, text: str) -> list[dict[str, str]]:
    """Codes that start with the text, and then those that have it elsewhere or in their name."""
    found = _known_to(user, kind).filter(Q(code__icontains=text) | Q(name__icontains=text))
    ranked = found.alias(is_exact=Q(code__iexact=text), starts=Q(code__istartswith=text))
    return list(ranked.order_by("-is_exact", "-starts", "code").values("code", "name")[:SUGGESTIONS])


def _known_to(user: User | None, kind: str) -> QuerySet[Any]:
    """The public knows the products, by their ranges, and the instruments in the register of corrections."""
    if kind == "product":
        return Product.objects.all()
    if kind == "instrument":
        instruments = Instrument.objects.annotate(name=Value(""))
        if user and user.can(Can.SEE_RECORDS):
            return instruments
        return instruments.filter(pk__in=corrections().values("trade__instrument"))
    if user and user.can(Can.SEE_MARKET):
        return Participant.objects.all()
    own = user.participant_id if user else None
    return Participant.objects.filter(pk=own) if own else Participant.objects.none()


class TypedCodeSerializer(serializers.Serializer):
    of = serializers.ChoiceField(COMPLETED)
    q = serializers.CharField(max_length=200, allow_blank=True, default="", help_text="What has been typed so far.")


class SuggestionSerializer(serializers.Serializer):
    code = serializers.CharField()
    name = serializers.CharField()


class Codes(ViewSet):
    read_permission = Can.ANYONE
    serializer_class = SuggestionSerializer
    pagination_class = None

    @extend_schema(parameters=[TypedCodeSerializer])
    def list(self, request: Request) -> Response:
        """Up to 12 codes that fit, among those that you may know. A participant gets no other firm's."""
        asked = self.asked(TypedCodeSerializer)
        return Response(suggest(self.actor if request.user.is_authenticated else None, asked["of"], asked["q"]))

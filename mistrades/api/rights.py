from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.generics import get_object_or_404
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.access import Can
from common.web.api import ReadViewSet
from common.web.serializers import ReasonSerializer, serializer_for
from market.models import Trade
from mistrades import filters, forms
from mistrades.models import LapseNotice, VotingRight
from mistrades.serializers import LapseNoticeSerializer, VotingRightSerializer
from mistrades.services import rights

_VOTE = serializer_for(forms.RecordedVoteForm, optional=forms.ReceiptForm.base_fields)
_TOLD, _EXTENSION = serializer_for(forms.ToldForm), serializer_for(forms.ExtensionForm)
_TAKE_OVER = serializer_for(forms.TakeOverForm, confirmed=serializers.BooleanField())


class Rights(ReadViewSet):
    read_permission = Can.SEE_RECORDS
    write_permission = Can.DECIDE
    filterset_class = filters.RightFilters

    @extend_schema(request=_TOLD)
    @action(["POST"], detail=True)
    def told(self, request: Request, pk: str) -> Response:
        """Start the clock for a firm with no portal user."""
        rights.record_told(self.actor, self.get_object(), self.now, **self.given(_TOLD))
        return self.shown(self.get_object())

    @extend_schema(request=_EXTENSION)
    @action(["POST"], detail=True)
    def extend(self, request: Request, pk: str) -> Response:
        rights.extend(self.actor, self.get_object(), self.now, **self.given(_EXTENSION))
        return self.shown(self.get_object())

    @extend_schema(request=ReasonSerializer)
    @action(["POST"], detail=True)
    def forfeit(self, request: Request, pk: str) -> Response:
        """Lift the hold on it, once its time has run out."""
        rights.forfeit_held(self.actor, self.get_object(), self.now, **self.given(ReasonSerializer))
        return self.shown(self.get_object())


class VotingRights(Rights):
    queryset = rights.in_full(VotingRight)
    serializer_class = VotingRightSerializer

    @extend_schema(request=_VOTE)
    @action(["POST"], detail=True, write_permission=Can.FILE_FORMS)
    def vote(self, request: Request, pk: str) -> Response:
        """Staff also give the time of receipt, the channel, the person and the person's role."""
        rights.vote(self.actor, self.get_object(), self.now, arrived_at=self.arrived_at, **self.given(_VOTE))
        return self.shown(self.get_object())

    @extend_schema(request=_TAKE_OVER)
    @action(["POST"], detail=True, url_path="take-over")
    def take_over(self, request: Request, pk: str) -> Response:
        rights.settle_take_over(self.actor, self.get_object(), self.now, **self.given(_TAKE_OVER))
        return self.shown(self.get_object())


class NoticeToApplySerializer(serializers.Serializer):
    trade = serializers.IntegerField(min_value=1, max_value=2**62, help_text="The trade's `id`.")


class LapseNotices(Rights):
    queryset = LapseNotice.objects.select_related("participant")
    serializer_class = LapseNoticeSerializer

    @extend_schema(request=NoticeToApplySerializer)
    def create(self, request: Request) -> Response:
        """Tell the disadvantaged participant that it could apply."""
        trade = get_object_or_404(Trade.objects.all(), pk=self.given(NoticeToApplySerializer)["trade"])
        return self.created(rights.send_lapse_notice(self.actor, trade, self.now))

from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from common.documents.exports import Sheet
from common.web.access import Can
from common.web.api import ExportingViewSet, ListViewSet, ViewSet
from mistrades import filters, selectors, serializers, sheets


class Bookings(ExportingViewSet):
    read_permission = Can.SEE_RECORDS
    queryset = selectors.bookings_for_display()
    serializer_class = serializers.BookingSerializer
    filterset_class = filters.BookingFilters

    def sheet(self, records: Any) -> Sheet:
        return sheets.bookings(records)


class Corrections(ListViewSet):
    """The public register of price corrections."""

    read_permission = Can.ANYONE
    queryset = selectors.corrections()
    serializer_class = serializers.CorrectionSerializer
    filterset_class = filters.CorrectionFilters


class Fees(ListViewSet):
    read_permission = Can.SEE_RECORDS
    queryset = selectors.fees(None)
    serializer_class = serializers.FeeSerializer
    filterset_class = filters.FeeFilters
    pagination_class = None

    def visible(self) -> Any:
        return selectors.fees(self.actor.participant_id)


class Statistics(ViewSet):
    read_permission = Can.SEE_MARKET
    serializer_class = serializers.StatisticsSerializer
    pagination_class = None

    def list(self, request: Request) -> Response:
        return Response(self.get_serializer(selectors.statistics(), many=True).data)

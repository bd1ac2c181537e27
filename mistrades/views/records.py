"""What follows from cases: bookings, fees, statistics, and the public register."""

from typing import Any

from common.documents.exports import Sheet
from common.web.access import Can
from common.web.views import ListPage
from mistrades import filters, selectors, sheets, tables


class Bookings(ListPage):
    permission = Can.SEE_RECORDS
    title = "Bookings"
    intro = "Counter trades and new trades, link by link along the clearing chain."
    table_class = tables.BookingTable
    filterset_class = filters.BookingFilters
    empty = "Nothing has been cancelled or corrected."

    def records(self) -> Any:
        return selectors.bookings_for_display().visible_to(self.actor).order_by("-pk")

    def sheet(self, records: Any) -> Sheet:
        return sheets.bookings(records)


class Fees(ListPage):
    permission = Can.SEE_RECORDS
    title = "Fees"
    intro = "Every application costs the fee, whatever its outcome. The default amount is illustrative."
    table_class = tables.FeeTable
    filterset_class = filters.FeeFilters
    empty = "No application has been made."

    def records(self) -> Any:
        return selectors.fees(self.actor.participant_id)


class Statistics(ListPage):
    permission = Can.SEE_MARKET
    title = "Statistics"
    intro = "By month of receipt. The time to decide runs from receipt to the supervisor's decision."
    table_class = tables.StatisticsTable
    empty = "There has been no case yet."

    def records(self) -> Any:
        return selectors.statistics()


class Corrections(ListPage):
    permission = Can.ANYONE
    title = "Price corrections"
    intro = "The public register. It names no participant."
    table_class = tables.CorrectionTable
    filterset_class = filters.CorrectionFilters
    empty = "No price has been corrected."

    def records(self) -> Any:
        return selectors.corrections()

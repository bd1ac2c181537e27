"""Trades, instruments and participants."""

from datetime import date, datetime
from functools import cached_property
from typing import Any

from django.shortcuts import get_object_or_404

from accounts.models import Participant
from common.documents.exports import Sheet
from common.web import pictures
from common.web.access import Can
from common.web.forms import DayField, Form, InstantField
from common.web.views import ListPage, Page
from desk import filters, selectors, sheets, tables
from market.models import Instrument, Trade
from market.selectors import fills_of_order, instruments_in_full
from mistrades import selectors as cases
from mistrades.assessment import figures_of
from mistrades.models import CaseEvent, Claim
from mistrades.services import rights
from mistrades.tables import CaseTable
from otr.selectors import history_picture, ratios
from otr.tables import RatioTable
from rulebook.periods import Period
from surveillance import ranges
from surveillance.models import Alert
from surveillance.parameters import Parameters
from surveillance.selectors import alerts_for_display
from surveillance.tables import AlertTable

SHOWN = 15
_BRIEF_ALERTS = ["pick", "assignee", "incident_id"]


class Trades(ListPage):
    permission = Can.SEE_RECORDS
    template_name = "desk/trades.html"
    title = "Trades"
    live = True
    empty = "No trades have been loaded."

    def records(self) -> Any:
        if self.actor.participant_id:
            self.table_class, self.filterset_class = tables.OwnTradeTable, filters.OwnTradeFilters
        else:
            self.table_class, self.filterset_class = tables.TradeTable, filters.TradeFilters
        return selectors.trades_for(self.actor)

    def sheet(self, records: Any) -> Sheet:
        return sheets.trades(records, self.actor)


class TradePage(Page):
    permission = Can.SEE_RECORDS
    template_name = "desk/trade.html"
    live = True

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        trade: Trade = get_object_or_404(selectors.trades_for(self.actor), pk=kwargs["pk"])
        sides = trade.sides_of(self.actor.participant_id)
        return super().get_context_data(
            trade=trade,
            status=selectors.status_of(trade),
            line=cases.Line(trade, figures_of(trade, Parameters.for_trades([trade]))),
            own_sides=[(side, trade.order(side)) for side in sides],
            fills=fills_of_order(trade, sides[0]).count() if sides else 0,
            may_apply=trade.is_open_to_application(self.now),
            loser=trade.party(trade.losing_side) if trade.losing_side and not sides else None,
            lost=sides == [trade.losing_side],
            period=Period(trade.time - cases.CHART_MARGIN, trade.time + cases.CHART_MARGIN),
            claims=Claim.objects.visible_to(self.actor).filter(trade=trade).select_related("case"),
            lapses=trade.lapse_notices.visible_to(self.actor),
            holders=selectors.holders_since_take_over(trade) if self.actor.can(Can.SEE_MARKET) else {},
            name=selectors.name_for_application(trade) if self.actor.can(Can.DECIDE) else "",
            may_notify=self.actor.can(Can.DECIDE) and not rights.lapse_obstacle(trade, self.now),
        )


class Instruments(ListPage):
    permission = Can.SEE_MARKET
    template_name = "desk/instruments.html"
    title = "Instruments"
    table_class = tables.InstrumentTable
    filterset_class = filters.InstrumentFilters
    empty = "No instruments yet. Add one, or load them on the Data page. Trades that name their product bring theirs."

    def records(self) -> Any:
        day = selectors.latest_trading_day()
        self.intro = f"The counts are those of {day}, the latest day with trades." if day else ""
        return selectors.instruments_on(day)


class WhenForm(Form):
    date = DayField(label="Trading day", required=False)
    at = InstantField(label="Around", required=False)


class AboutInstrument(Page):
    permission = Can.SEE_MARKET

    @cached_property
    def instrument(self) -> Instrument:
        return get_object_or_404(instruments_in_full(), pk=self.kwargs["pk"])

    @cached_property
    def asked(self) -> WhenForm:
        form = WhenForm(self.request.GET, zone=self.instrument.product.zone)
        form.full_clean()
        return form

    @property
    def at(self) -> datetime | None:
        return self.asked.cleaned_data.get("at")

    @cached_property
    def day(self) -> date:
        if self.at:
            return self.instrument.product.trading_date(self.at)
        return self.asked.cleaned_data.get("date") or selectors.latest_day_of(self.instrument, self.now)


class InstrumentPage(AboutInstrument):
    template_name = "desk/instrument.html"
    live = True

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        instrument, day = self.instrument, self.day
        period = instrument.product.day_period(day)
        days = instrument.screening_days.values_list("trading_date", flat=True)
        alerts = alerts_for_display().filter(instrument=instrument, trading_date=day)
        return super().get_context_data(
            instrument=instrument,
            period=period,
            counts=instrument.screening_days.filter(trading_date=day).first(),
            earlier=days.filter(trading_date__lt=day).order_by("-trading_date").first(),
            later=days.filter(trading_date__gt=day).order_by("trading_date").first(),
            table=ranges.in_force(instrument.product, min(self.now, period.ends_at)),
            determinations=instrument.determinations.filter(
                starts_at__lt=period.ends_at, ends_at__gt=period.starts_at
            ).select_related("made_by"),
            break_off=instrument.break_offs.filter(trading_date=day).first(),
            alerts=AlertTable(
                alerts[:SHOWN],
                orderable=False,
                exclude=[*_BRIEF_ALERTS, "instrument"],
                empty_text="No alert on this day.",
            ),
        )


class Replay(AboutInstrument):
    template_name = "desk/replay.html"

    @cached_property
    def alert(self) -> Alert | None:
        pk = self.request.GET.get("alert", "")
        return Alert.objects.filter(pk=pk).first() if pk.isdecimal() else None

    @property
    def centre(self) -> datetime:
        return self.at or min(self.now, self.instrument.product.day_period(self.day).ends_at - datetime.resolution)


class Participants(ListPage):
    permission = Can.SEE_MARKET
    template_name = "desk/participants.html"
    title = "Participants"
    table_class = tables.ParticipantTable
    filterset_class = filters.ParticipantFilters
    empty = "No participants yet. Add one, or load them on the Data page."

    def records(self) -> Any:
        return Participant.objects.prefetch_related("clearing__clearing_member")


class ParticipantPage(Page):
    permission = Can.SEE_MARKET
    template_name = "desk/participant.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        firm = get_object_or_404(Participant, pk=kwargs["pk"])
        told = cases.cases_for_display().filter(pk__in=CaseEvent.objects.filter(participant=firm).values("case"))
        own_ratios = ratios().filter(participant=firm, report__is_current=True).order_by("-report__month", "-ratio")
        history = history_picture(firm)
        brief = {"orderable": False, "empty_text": "None."}
        return super().get_context_data(
            firm=firm,
            clearing=firm.clearing_at(self.now),
            alerts=AlertTable(
                alerts_for_display().filter(participant=firm)[:SHOWN], exclude=[*_BRIEF_ALERTS, "participant"], **brief
            ),
            cases=CaseTable(told[:SHOWN], **brief),
            ratios=RatioTable(own_ratios[:SHOWN], exclude=["participant"], **brief),
            history=history and pictures.as_json(history),
        )


class Positions(ListPage):
    permission = Can.SEE_MARKET
    table_class = tables.HoldingTable
    intro = (
        "The latest position report, carried forward by trades, transfers, cancellations and corrections. "
        "In a product with no report, they come from the whole tape."
    )
    empty = "No open position."

    def records(self) -> Any:
        firm = get_object_or_404(Participant, pk=self.kwargs["pk"])
        self.title = f"Positions of {firm}"
        return selectors.positions(firm)

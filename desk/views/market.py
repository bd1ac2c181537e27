"""Instruments and participants."""

from datetime import date, datetime
from functools import cached_property
from typing import Any

from django.shortcuts import get_object_or_404

from accounts.models import Participant
from common.web import pictures
from common.web.access import Can
from common.web.forms import CodeField, DayField, Form, InstantField
from common.web.views import ListPage, Page
from desk import filters, selectors, tables
from desk.overview import sessions
from desk.views.trades import TradePage as TradePage
from desk.views.trades import Trades as Trades
from market.models import Instrument
from market.selectors import instruments_in_full
from mistrades import selectors as cases
from mistrades.models import CaseEvent
from mistrades.tables import CaseTable
from otr.selectors import history_picture, ratios
from otr.tables import RatioTable
from rulebook.periods import Period
from surveillance import ranges
from surveillance.models import Alert
from surveillance.selectors import alerts_for_display
from surveillance.tables import AlertTable

SHOWN = 15
_BRIEF_ALERTS = ["pick", "assignee", "incident_id"]


class Instruments(ListPage):
    permission = Can.SEE_MARKET
    template_name = "desk/instruments.html"
    title = "Instruments"
    table_class = tables.InstrumentTable
    filterset_class = filters.InstrumentFilters
    empty = "No instruments yet. Add one, or load them on the Data page. Trades that name their product bring theirs."

    def records(self) -> Any:
        day = selectors.latest_trading_day()
        behind = sessions.days_behind(day) if day else {}
        self.intro = f"The counts are those of {day}, the latest day with trades." if day else ""
        if behind:
            self.intro += " A product whose earlier session is still running has that session's."
        return selectors.instruments_on(day, behind)


class WhenForm(Form):
    date = DayField(label="Trading day", required=False)
    at = InstantField(label="Around", required=False)


class ReplayForm(WhenForm):
    since = InstantField(label="From", required=False)
    until = InstantField(label="Until", required=False)
    participant = CodeField(Participant.objects.all(), required=False)


class AboutInstrument(Page):
    permission = Can.SEE_MARKET
    form_class = WhenForm

    @cached_property
    def instrument(self) -> Instrument:
        return get_object_or_404(instruments_in_full(), pk=self.kwargs["pk"])

    @cached_property
    def asked(self) -> WhenForm:
        form = self.form_class(self.request.GET, zone=self.instrument.product.zone)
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
            instrument=instrument.on(day),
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
    form_class = ReplayForm

    @property
    def at(self) -> datetime | None:
        return super().at or self.asked.cleaned_data.get("since")

    @property
    def participant(self) -> Participant | None:
        return self.asked.cleaned_data.get("participant") or (self.alert.participant if self.alert else None)

    @cached_property
    def alert(self) -> Alert | None:
        pk = self.request.GET.get("alert", "")
        return Alert.objects.filter(pk=pk).first() if pk.isdecimal() else None

    @property
    def whole_day(self) -> Period:
        return self.instrument.product.day_period(self.day)

    @property
    def centre(self) -> datetime:
        return self.at or min(max(self.now, self.whole_day.starts_at), self.whole_day.ends_at - datetime.resolution)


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

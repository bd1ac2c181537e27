"""The picture of the market: in brief for the home page, and with a lane for every product on a page of its own."""

from datetime import date, datetime
from typing import Any

from django.core.paginator import Paginator
from django.utils import timezone

from common.web.access import Can
from common.web.forms import CodeField, DayField, Form
from common.web.views import Page
from desk import selectors
from desk.overview.drawing import Axis, Drawing
from desk.overview.selectors import PER_PAGE, Lane, Overview
from market.models import Product

LANES_AT_HOME = 8
CHIPS_AT_HOME = 35


class OverviewForm(Form):
    date = DayField(label="Trading day", required=False)
    product = CodeField(Product.objects.all(), required=False)


def overview_of(day: date | None, now: datetime) -> Overview:
    """With no day, the market as it stands."""
    return Overview(day or selectors.day_to_show(now), now, follow=day is None)


def in_brief(overview: Overview) -> dict[str, Any]:
    """The worst products have a lane each, and all others share the last, so that no trade is left out."""
    lanes = [lane for lane in overview.lanes if lane.total or lane.marks]
    own = len(lanes) if len(lanes) <= LANES_AT_HOME else LANES_AT_HOME - 1
    shown, others = overview.fill(lanes[:own]), lanes[own:]
    return {
        **_drawn(overview, [*shown, overview.together(others)] if others else shown),
        "is_current": overview.day >= timezone.localdate(overview.now, overview.zone),
        "others": len(others),
        "chips": others[:CHIPS_AT_HOME],
        "beyond_chips": max(len(others) - CHIPS_AT_HOME, 0),
        "idle": len(overview.lanes) - len(lanes),
    }


class MarketPage(Page):
    permission = Can.SEE_MARKET
    template_name = "desk/market.html"
    title = "Overview of the market"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        form = OverviewForm(self.request.GET)
        if not form.is_valid():
            return super().get_context_data(form=form)
        overview, product = overview_of(form.cleaned_data["date"], self.now), form.cleaned_data["product"]
        page = Paginator(overview.of(product), PER_PAGE).get_page(self.request.GET.get("page"))
        return super().get_context_data(form=form, page=page, **_drawn(overview, overview.fill(list(page))))


def _drawn(overview: Overview, lanes: list[Lane]) -> dict[str, Any]:
    axis = Axis.around(overview.frame, overview.zone) if overview.frame else None
    return {
        "overview": overview,
        "axis": axis,
        "zone": axis.period.starts_at.astimezone(axis.zone).tzname() if axis else "",
        "drawings": [Drawing(lane, axis) for lane in lanes] if axis else [],
    }

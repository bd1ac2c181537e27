"""The list of trades, and a trade's page."""

from functools import cached_property
from typing import Any

from django.shortcuts import get_object_or_404

from common.documents.exports import Sheet
from common.web.access import Can
from common.web.views import ListPage, Page
from desk import filters, selectors, sheets, tables
from market.models import Trade
from market.selectors import fills_of_order
from mistrades import losses
from mistrades import selectors as cases
from mistrades.assessment import figures_of
from mistrades.models import Claim
from mistrades.services import rights
from rulebook.periods import Period
from surveillance.parameters import Parameters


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

    @cached_property
    def limits(self) -> dict[int, losses.Limit]:
        """By trade, most pressing first: how long a firm can still apply with any hope."""
        orders = losses.losing_orders(self.actor.participant, self.now) if self.actor.participant else []
        return {trade.pk: order.limit for order in orders if not order.would_be_rejected for trade in order.trades}

    def urgent(self, records: Any) -> list[Trade]:
        found = records.in_bulk(self.limits)
        return [found[pk] for pk in self.limits if pk in found][: self.per_page]

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        self.table.limits = self.limits
        return super().get_context_data(**kwargs)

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
            loss=losses.loss_on(trade, self.actor.participant_id),
            period=Period(trade.time - cases.CHART_MARGIN, trade.time + cases.CHART_MARGIN),
            claims=Claim.objects.visible_to(self.actor).filter(trade=trade).select_related("case"),
            lapses=trade.lapse_notices.visible_to(self.actor),
            holders=selectors.holders_since_take_over(trade) if self.actor.can(Can.SEE_MARKET) else {},
            name=selectors.name_for_application(trade) if self.actor.can(Can.DECIDE) else "",
            may_notify=self.actor.can(Can.DECIDE) and not rights.lapse_obstacle(trade, self.now),
        )

from decimal import Decimal

import django_tables2 as tables

from common.templatetags.figures import MISSING, badge, number
from common.web.tables import BadgeColumn, DayColumn, FlagColumn, NumberColumn, RoundedColumn
from otr.models import Ratio


class RatioTable(tables.Table):
    month = DayColumn(accessor="report__month", pattern="%Y-%m")
    participant = tables.Column(order_by="participant__code", linkify=lambda record: record.get_absolute_url())
    product = tables.Column(
        accessor="report__product", order_by="report__product__code", linkify=lambda record: record.get_absolute_url()
    )
    status = BadgeColumn()
    ratio = RoundedColumn("Ratio so far", places=4)
    projected_ratio = RoundedColumn("Ratio at this pace", places=4)
    ordered_volume = NumberColumn("Ordered")
    limit = RoundedColumn("Limit so far")
    traded_volume = NumberColumn("Traded")
    limit_at_month_end = NumberColumn("Limit at the month's end")
    volume_left = NumberColumn("May still be ordered")
    closed = FlagColumn(accessor="report__is_closed", order_by="report__version", verbose_name="Closed")

    def render_volume_left(self, record: Ratio, value: Decimal) -> str:
        if value < 0:
            return f"{number(-value)} over"
        return MISSING if record.report.is_closed else number(value)


class DailyRatioTable(tables.Table):
    trading_date = DayColumn("Day", linkify=True)
    participant = tables.Column(order_by="participant__code")
    product = tables.Column(order_by="product__code")
    status = BadgeColumn()
    volume_ratio = RoundedColumn("Ratio by volume", places=2)
    volume_limit = NumberColumn("Limit by volume")
    count_ratio = RoundedColumn("Ratio by count", places=2)
    count_limit = NumberColumn("Limit by count")
    volatility_factor = NumberColumn()
    market_maker = FlagColumn("Market maker's limits")
    is_final = FlagColumn("Final")


class DayTable(tables.Table):
    day = DayColumn()
    ordered_volume = NumberColumn("Ordered")
    traded_volume = NumberColumn("Traded")
    floor = RoundedColumn()
    floor_kind = BadgeColumn("Which floor")
    why = tables.Column(orderable=False, attrs={"td": {"class": "prose"}})
    limit = RoundedColumn("Day's limit")
    ordered_so_far = NumberColumn()
    limit_so_far = RoundedColumn()
    gaps = tables.Column()

    def render_gaps(self, value: str) -> str:
        return badge("missing", value)

    def value_gaps(self, value: str) -> str:
        return value

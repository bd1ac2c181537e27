import django_tables2 as tables

from common.templatetags.figures import badge
from common.web.tables import BadgeColumn, DayColumn, FlagColumn, NumberColumn, RoundedColumn


class RatioTable(tables.Table):
    month = DayColumn(accessor="report__month", pattern="%Y-%m")
    participant = tables.Column(order_by="participant__code", linkify=lambda record: record.get_absolute_url())
    product = tables.Column(
        accessor="report__product", order_by="report__product__code", linkify=lambda record: record.get_absolute_url()
    )
    status = BadgeColumn()
    ratio = RoundedColumn(places=4)
    projected_ratio = RoundedColumn("At month's end", places=4)
    ordered_volume = NumberColumn("Ordered")
    limit = RoundedColumn()
    traded_volume = NumberColumn("Traded")
    volume_left = NumberColumn()
    closed = FlagColumn(accessor="report__is_closed", order_by="report__version", verbose_name="Closed")


class DailyRatioTable(tables.Table):
    trading_date = DayColumn("Day", linkify=True)
    participant = tables.Column(order_by="participant__code")
    product = tables.Column(order_by="product__code")
    status = BadgeColumn()
    volume_ratio = RoundedColumn("By volume", places=2)
    volume_limit = NumberColumn("Limit")
    count_ratio = RoundedColumn("By count", places=2)
    count_limit = NumberColumn("Limit")
    volatility_factor = NumberColumn()
    market_maker = FlagColumn("Market maker's limits")
    is_final = FlagColumn("Final")


class DayTable(tables.Table):
    day = DayColumn()
    ordered_volume = NumberColumn("Ordered")
    traded_volume = NumberColumn("Traded")
    floor = RoundedColumn()
    floor_kind = BadgeColumn("Which floor")
    why = tables.Column(orderable=False)
    limit = RoundedColumn("Day's limit")
    ordered_so_far = NumberColumn()
    limit_so_far = RoundedColumn()
    gaps = tables.Column()

    def render_gaps(self, value: str) -> str:
        return badge("missing", value)

    def value_gaps(self, value: str) -> str:
        return value

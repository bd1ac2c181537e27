"""The exports of the ratios. Columns are only ever added, at the end."""

from django.db.models import QuerySet
from django.db.models.functions import Collate

from common.documents.exports import Sheet
from otr.models import DailyRatio, Ratio

_MONTHLY = ["ordered_volume", "traded_volume", "limit", "ratio", "breach", "status"]
_OUTLOOK = ["projected_ratio", "volume_left", "cure_contracts", "incomplete_events", "days_disagreeing"]
_DAILY = [
    *("volume_ratio", "volume_limit", "count_ratio", "count_limit"),
    *("market_maker", "status", "is_final", "volatility_factor"),
]


def monthly(selected: QuerySet[Ratio]) -> Sheet:
    ratios = selected.select_related("participant", "report__product").order_by(
        "report__month", Collate("participant__code", "C"), Collate("report__product__code", "C"), "report__version"
    )
    rows = (
        [
            *(ratio.participant, ratio.report.product, *(getattr(ratio, name) for name in _MONTHLY)),
            *(f"{ratio.report.month:%Y-%m}", ratio.report.version, ratio.report.is_closed, ratio.report.through_date),
            *(getattr(ratio, name) for name in _OUTLOOK),
            *(len(ratio.report.days_without_log), len(ratio.report.days_without_parameters)),
        ]
        for ratio in ratios.iterator(5000)
    )
    header = ["participant", "product", *_MONTHLY, "month", "version", "closed", "through", *_OUTLOOK]
    return Sheet("otr", [*header, "days_without_log", "days_without_parameters"], rows)


def daily(selected: QuerySet[DailyRatio]) -> Sheet:
    names = ("trading_date", "participant__code", "product__code")
    return Sheet(
        "otr-daily",
        ["date", "participant", "product", *_DAILY],
        selected.order_by(*names).values_list(*names, *_DAILY).iterator(5000),
    )

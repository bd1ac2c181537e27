"""The case file's chart: trades against the reference and the mistrade band."""

from collections.abc import Collection, Sequence
from typing import Any

from fpdf import FPDF
from matplotlib.axes import Axes

from common.documents import plots
from market.models import Instrument
from rulebook.periods import Period
from surveillance import charts

# By `flagged`. The shapes differ too, since a case file is often printed in grey.
_TRADES: dict[bool | None, dict[str, Any]] = {
    False: {"label": "In range", "marker": "o", "markersize": 2, "color": plots.ACCENT},
    None: {"label": "Not screened", "marker": "s", "markersize": 3, "color": plots.MUTED, "fillstyle": "none"},
    True: {"label": "Out of range", "marker": "D", "markersize": 4, "color": plots.ALARM},
}


def add(
    document: FPDF, instrument: Instrument, period: Period, firm: int | None, in_case: Collection[int], *, height: float
) -> None:
    """With `firm`, it shows that participant's trades alone."""
    points, zone = charts.points(instrument, period, firm)[0], instrument.product.zone
    if not points:
        return
    description = f"Trades in {instrument} against the reference price and the mistrade band"
    with plots.chart(
        document, description, x_title=f"Time ({zone})", y_title="Price", zone=zone, height=height
    ) as axes:
        draw(axes, points, period, in_case)


def draw(axes: Axes, points: Sequence[Any], period: Period, in_case: Collection[int]) -> None:
    def mark(trades: Sequence[Any], **style: Any) -> None:
        if trades:
            axes.plot([each.time for each in trades], [float(each.price) for each in trades], linestyle="", **style)

    if measured := [each for each in points if None not in (each.reference, each.mistrade_range)]:
        # A reference holds up to its trade. The stub before the first keeps a lone trade's band from being a line.
        times: Any = [measured[0].time - (period.ends_at - period.starts_at) / 50, *(each.time for each in measured)]
        lower, middle, upper = (
            [float(each.reference + sign * each.mistrade_range) for each in (measured[0], *measured)]
            for sign in (-1, 0, 1)
        )
        axes.fill_between(times, lower, upper, step="pre", color=plots.BAND, label="Mistrade band")
        axes.step(times, middle, where="pre", color=plots.MUTED, linewidth=0.8, label="Reference")
    for flagged, style in _TRADES.items():
        mark([each for each in points if each.flagged is flagged], **style)
    ring = {"marker": "o", "markersize": 9, "color": plots.INK, "fillstyle": "none", "markeredgewidth": 0.6}
    mark([each for each in points if each.pk in in_case], label="In this case", **ring)
    limits: Any = (period.starts_at, period.ends_at)
    axes.set_xlim(limits)
    axes.margins(y=0.08)

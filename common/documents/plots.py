"""Charts in PDFs, drawn by Matplotlib. It is slow to import, so import this module only where a PDF is made."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import tzinfo
from io import BytesIO

from fpdf import FPDF
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

INK, MUTED, RULE, ACCENT, BAND, ALARM = "#1a2330", "#566273", "#dde2ea", "#1a57b0", "#dee9f6", "#ab1a28"
TEXT_SIZE = 7
_MM_PER_INCH = 25.4
_DOTS_PER_INCH = 220
# Matplotlib shares caches between figures, and does not guard them.
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def chart(
    document: FPDF, description: str, *, x_title: str, y_title: str, zone: tzinfo | None = None, height: float = 65
) -> Iterator[Axes]:
    """Axes to draw on, which then go into the document at its full width, `height` millimetres high.

    With `zone`, x is a time on that clock. What is drawn with a label is in the legend.
    """
    with _ONE_AT_A_TIME:
        figure = Figure(figsize=(document.epw / _MM_PER_INCH, height / _MM_PER_INCH), layout="constrained")
        axes = figure.subplots()
        yield axes
        _dress(axes, x_title, y_title, zone)
        image = BytesIO()
        figure.savefig(image, format="png", dpi=_DOTS_PER_INCH)
    if document.will_page_break(height):
        document.add_page()
    document.image(image, w=document.epw, h=height, alt_text=description)


def _dress(axes: Axes, x_title: str, y_title: str, zone: tzinfo | None) -> None:
    axes.set_xlabel(x_title, size=TEXT_SIZE, color=MUTED, parse_math=False)
    axes.set_ylabel(y_title, size=TEXT_SIZE, color=MUTED, parse_math=False)
    axes.tick_params(labelsize=TEXT_SIZE, colors=MUTED, length=2)
    axes.grid(color=RULE, linewidth=0.5)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 9) + 0:,.12g}"))
    if zone:
        ticks = dates.AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
        day = ["", "%Y", "%Y-%m", *["%Y-%m-%d"] * 2, "%Y-%m-%d %H:%M"]
        labels = dates.ConciseDateFormatter(ticks, tz=zone, offset_formats=day)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(ticks)
        axes.xaxis.set_major_formatter(labels)
        axes.xaxis.get_offset_text().set(size=TEXT_SIZE, color=MUTED)
    if axes.get_legend_handles_labels()[0]:
        legend = axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, fontsize=TEXT_SIZE)
        for text in legend.get_texts():
            text.set_parse_math(False)

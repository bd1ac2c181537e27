import io
from decimal import Decimal as D
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pypdf

from common.documents import plots
from common.documents.pdf import Document
from mistrades import pdf_chart
from rulebook.periods import Period
from tests.helpers import at


def test_the_axes_read_the_products_clock_and_whole_prices():
    def point(pk, clock, price, flagged, reference=D(12_000), width=D(1)):
        return SimpleNamespace(
            pk=pk, time=at(clock), price=D(price), flagged=flagged, reference=reference, mistrade_range=width
        )

    points = [
        point(1, "09:52", 12_000, None, None, None),
        point(2, "09:55", 12_000, False),
        point(3, "10:00", 11_998, True),
    ]
    document = Document("Case", "Now")
    with plots.chart(document, "Trades", x_title="Time", y_title="$a_$", zone=ZoneInfo("Asia/Kathmandu")) as axes:
        pdf_chart.draw(axes, points, Period(at("09:50"), at("10:10")), in_case={3})
    assert [label.get_text() for label in axes.get_xticklabels()] == ["13:35", "13:40", "13:45", "13:50", "13:55"]
    assert "12,000" in [label.get_text() for label in axes.get_yticklabels()]
    drawn = {line.get_label(): list(line.get_ydata()) for line in axes.lines}
    assert drawn["Out of range"] == drawn["In this case"] == [11_998] and drawn["Not screened"] == [12_000]
    assert len(pypdf.PdfReader(io.BytesIO(document.finished())).pages[0].images) == 1

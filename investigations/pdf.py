"""A report as a PDF."""

from common.documents.pdf import Document
from investigations import layout, pdf_chart
from rulebook import stor

_LABELLED = (1, 4.5)


def render(report: stor.Stor, json_checksum: str = "") -> bytes:
    standing = "Confidential" if report["approval"] else "DRAFT, NOT APPROVED. Confidential"
    document = Document(f"{report['report']}: suspicious transaction and order report", standing)
    head = [
        ("Basis", "Regulation (EU) 596/2014, Article 16, and Delegated Regulation (EU) 2016/957"),
        ("Handling", f"{standing}. Those whom it concerns must not be told of it."),
        *layout.preamble(report),
        *([("SHA-256 of the JSON", json_checksum)] if json_checksum else []),
    ]
    document.rows(None, head, _LABELLED)
    for section in layout.sections(report):
        document.heading(section.title, 12)
        if section.texts:
            document.rows(None, section.texts, _LABELLED)
        for grid in section.grids:
            _table(document, grid)
        if section.title == layout.SUSPICION:
            pdf_chart.add_all(document, report)
    if gaps := stor.gaps(report):
        document.heading("What this report lacks", 12)
        document.rows(None, [(f"Section {gap.section}", gap.text) for gap in gaps], _LABELLED)
    return document.finished()


def _table(document: Document, grid: layout.Grid) -> None:
    document.heading(grid.caption, 9)
    document.rows(grid.columns, grid.shown, document.widths_for([grid.columns, *grid.shown]), right=grid.numbers)

"""A plain PDF of headings and tables, in which text appears whole and as typed, in any script."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from heapq import nlargest
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from django.conf import settings
from fpdf import FPDF, FontFace

from common.documents import fonts

FAMILY = "Roboto"
LINE_HEIGHT = 4
PADDING = 1
# A table's row cannot cross a page, so a longer text goes on in further rows.
LINES_IN_A_ROW = 20
_SURELY_FITS = 60


class Document(FPDF):
    def __init__(self, title: str, subtitle: str) -> None:
        super().__init__(format="A4")
        # Otherwise "{nb}" in anybody's text would become the number of pages.
        self.alias_nb_pages("")
        self._folder = TemporaryDirectory()
        self._fallbacks: dict[str, str] = {}
        self._seen = {"\n"}
        self._without_font: set[str] = set()
        self.add_font(FAMILY, "", fonts.REGULAR)
        self.add_font(FAMILY, "B", fonts.BOLD)
        self.caption = self.printable(f"{'SIMULATED MARKET. ' * settings.DEMO}Tapewatch. {title}. {subtitle}.")
        self.set_title(title)
        self.set_margins(15, 15)
        self.add_page()
        self.heading(title, 16)

    def finished(self) -> bytes:
        with self._folder:
            return bytes(self.output())

    def footer(self) -> None:
        self.set_y(-12)
        self.set_font(FAMILY, size=7)
        self.cell(text=f"{self.caption} Page {self.page_no()}.")

    def heading(self, text: str, size: int = 11) -> None:
        if self.will_page_break(30):
            self.add_page()
        self.ln(3)
        self.set_font(FAMILY, "B", size)
        self.multi_cell(0, h=8, text=self.printable(text), align="L", new_x="LMARGIN", new_y="NEXT")
        self.set_font(FAMILY, size=8)

    def rows(
        self,
        header: Sequence[str] | None,
        rows: Iterable[Sequence[Any]],
        widths: Sequence[float],
        right: Collection[int] = (),
    ) -> None:
        """`right` are the places of the columns that hold numbers."""
        room = [self.epw * width / sum(widths) - 2 * PADDING for width in widths]
        cells = [part for row in ([header, *rows] if header else rows) for part in self._fitted(row, room)]
        self.set_draw_color(205)
        with self.table(
            cells,
            col_widths=widths,
            first_row_as_headings=header is not None,
            headings_style=FontFace(emphasis="BOLD"),
            borders_layout="HORIZONTAL_LINES",
            text_align=["RIGHT" if place in right else "LEFT" for place in range(len(widths))],
            v_align="TOP",
            line_height=LINE_HEIGHT,
            padding=PADDING,
        ):
            pass

    def widths_for(self, rows: Sequence[Sequence[str]]) -> list[float]:
        """Each column gets room for its longest word, so that no id is broken. Longer texts share what is left."""

        def room_for(texts: Iterable[str]) -> float:
            longest = nlargest(5, set(texts), key=len) or [""]
            # The tenth is for a heading, which is bold.
            return 1.1 * max(self.get_string_width(self.printable(text)) for text in longest) + 2 * PADDING + 1

        columns = list(zip(*rows, strict=True))
        least = [min(room_for(" ".join(column).split()), self.epw / 4) for column in columns]
        wanted = [min(room_for(column), self.epw) - floor for column, floor in zip(columns, least, strict=True)]
        share = min(max(self.epw - sum(least), 0) / (sum(wanted) or 1), 1)
        return [floor + more * share for floor, more in zip(least, wanted, strict=True)]

    def printable(self, text: str) -> str:
        """Loads the fonts that the text needs. A character that none has shows as its code point."""
        text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\t", " ")
        if new := set(text) - self._seen:
            self._seen |= new
            self._load_fonts(new)
        return text.translate({ord(character): f"[U+{ord(character):04X}]" for character in self._without_font})

    def _fitted(self, row: Sequence[Any], room: Sequence[float]) -> Iterator[Sequence[str]]:
        parts = (self._in_parts(self.printable(str(cell)), width) for cell, width in zip(row, room, strict=True))
        return zip_longest(*parts, fillvalue="")

    def _in_parts(self, text: str, width: float) -> list[str]:
        if len(text) < _SURELY_FITS and "\n" not in text:
            return [text]
        lines: Any = self.multi_cell(width, LINE_HEIGHT, text, align="L", dry_run=True, output="LINES")
        if len(lines) <= LINES_IN_A_ROW:
            return [text]
        return ["\n".join(lines[first : first + LINES_IN_A_ROW]) for first in range(0, len(lines), LINES_IN_A_ROW)]

    def _load_fonts(self, characters: set[str]) -> None:
        needed = {character: fonts.font_for(character) for character in characters}
        self._without_font |= {character for character, path in needed.items() if path is None}
        if cjk := [character for character, path in needed.items() if path == fonts.CJK]:
            extract = Path(self._folder.name) / f"{len(self._fallbacks)}.ttf"
            fonts.write_cjk_extract(cjk, extract)
            self._add_fallback(str(extract))
        for path in sorted(set(filter(None, needed.values())) - {fonts.REGULAR, fonts.CJK, *self._fallbacks}):
            self._add_fallback(path)
            # Arabic joins its letters and runs from the right, and Indic scripts reorder theirs.
            self.set_text_shaping(True)

    def _add_fallback(self, path: str) -> None:
        self._fallbacks[path] = f"other{len(self._fallbacks)}"
        self.add_font(self._fallbacks[path], fname=path)
        self.set_fallback_fonts(list(self._fallbacks.values()), exact_match=False)

"""The fonts of PDFs: Roboto, and Noto Sans for the scripts that it lacks."""

import unicodedata
from collections.abc import Collection
from functools import cache
from importlib.resources import files
from pathlib import Path

from fontTools.fontBuilder import FontBuilder
from fontTools.pens.cu2quPen import Cu2QuPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTFont

REGULAR, BOLD = (str(files("font_roboto") / "files" / f"Roboto-{weight}.ttf") for weight in ("Regular", "Bold"))
CJK = str(files("noto_cjk_sans_jp_regular") / "NotoSansCJKjp-Regular.otf")
_OTHERS = sorted(
    str(font) for font in files("manimgx_fonts").iterdir() if font.name.endswith(".ttf") and "Italic" not in font.name
)


def font_for(character: str) -> str | None:
    """The path of a font that has the character."""
    is_wide = unicodedata.east_asian_width(character) in ("W", "F")
    candidates = [REGULAR, CJK, *_OTHERS] if is_wide else [REGULAR, *_OTHERS, CJK]
    return next((path for path in candidates if ord(character) in characters_of(path)), None)


@cache
def characters_of(path: str) -> frozenset[int]:
    with TTFont(path, lazy=True) as font:
        return frozenset(font.getBestCmap() or ())


def write_cjk_extract(characters: Collection[str], target: Path) -> None:
    """A TrueType font of just these characters. Some PDF readers cannot search text set in the OpenType original."""
    with TTFont(CJK, lazy=True) as source:
        outlines, known = source.getGlyphSet(), source.getBestCmap()
        names = {ord(character): known[ord(character)] for character in characters}
        glyphs = {}
        for name in (".notdef", *sorted(set(names.values()))):
            pen = TTGlyphPen(None)
            outlines[name].draw(Cu2QuPen(pen, max_err=1, reverse_direction=True))
            glyphs[name] = pen.glyph()
        extract = FontBuilder(source["head"].unitsPerEm)
        extract.setupGlyphOrder(list(glyphs))
        extract.setupCharacterMap(names)
        extract.setupGlyf(glyphs)
        extract.setupHorizontalMetrics({name: source["hmtx"][name] for name in glyphs})
        extract.setupHorizontalHeader(ascent=source["hhea"].ascent, descent=source["hhea"].descent)
    extract.setupNameTable({"familyName": f"CJK {target.stem}", "styleName": "Regular"})
    extract.setupOS2()
    extract.setupPost()
    extract.save(str(target))

from pathlib import Path

TEMPLATES = Path(__file__).parents[2] / "templates"
LONGEST_LINE = 120


def test_no_line_of_a_template_is_too_long_to_read():
    lengths = {
        f"{path.relative_to(TEMPLATES)}:{number}": len(line)
        for path in TEMPLATES.rglob("*.html")
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1)
    }
    assert "base.html:1" in lengths
    assert [place for place, length in lengths.items() if length > LONGEST_LINE] == []

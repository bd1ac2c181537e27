import io

import pypdf
import pytest

from common.documents.pdf import Document


def printed(text, title="Case"):
    document = Document(title, "Today")
    document.rows(None, [("Statement", text), ("After", "it")], (1, 3))
    pages = pypdf.PdfReader(io.BytesIO(document.finished())).pages
    return [page.extract_text() for page in pages]


@pytest.mark.parametrize(
    "text",
    [
        "交易员输入了错误的价格。",
        "注文を取り消してください 주문",
        "Ошибка, λάθος, Größe ≤ 5 €",
        "{nb} **a** __b__ --c--",
        "ราคา",
    ],
)
def test_text_appears_as_typed(text):
    [page] = printed(text)
    assert "".join(text.split()) in "".join(page.split())


def test_a_title_in_another_script_is_in_the_heading_and_the_footer():
    assert printed("", title="中国银行")[0].count("中国银行") == 2


@pytest.mark.parametrize(("text", "mark", "count"), [("中" * 2000, "中", 2000), ("§\n" * 300, "§", 300)])
def test_a_long_text_goes_on_over_rows_and_pages(text, mark, count):
    whole = "".join(printed(text))
    assert whole.count(mark) == count
    assert whole.rindex(mark) < whole.index("After")


def test_a_character_that_no_font_has_is_named():
    assert "[U+10FFFD]" in printed("\U0010fffd")[0]

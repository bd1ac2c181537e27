import io
from decimal import Decimal

import openpyxl

from common.documents import exports
from tests.helpers import body

ROW = ["=1+1", "+49", "-x", "@SUM(A1)", Decimal("-2.50"), "2024051301000164", "Käufer"]
SHEET = exports.Sheet("test", list("abcdefg"), [ROW])


def test_csv_keeps_text_as_text_and_numbers_as_numbers():
    content = body(exports.download(SHEET, "csv"))
    assert content.decode().splitlines() == [
        "\ufeffa,b,c,d,e,f,g",
        "'=1+1,'+49,'-x,'@SUM(A1),-2.5,2024051301000164,Käufer",
    ]


def test_excel_gets_no_formula_and_loses_no_digit():
    [_, cells] = openpyxl.load_workbook(io.BytesIO(body(exports.download(SHEET, "xlsx")))).active.rows
    assert [cell.value for cell in cells] == ROW
    assert "".join(cell.data_type for cell in cells) == "ssssnss"

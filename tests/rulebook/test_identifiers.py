from string import ascii_uppercase, digits

import pytest

from rulebook.identifiers import lei_fault

# Published LEIs: of GLEIF itself, Deutsche Bank and Apple.
REAL = ["506700GE1G29325QX363", "7LTWFZYICNSX8D621K86", "HWUPKR0MPOU8FGXBT394"]


@pytest.mark.parametrize("lei", REAL)
def test_a_real_lei_passes_and_no_mistyped_letter_or_digit_does(lei):
    assert lei_fault(lei) is None
    for place, right in enumerate(lei):
        for wrong in set(digits if right in digits else ascii_uppercase) - {right}:
            assert "check digits do not fit" in lei_fault(lei[:place] + wrong + lei[place + 1 :])


@pytest.mark.parametrize("text", ["", REAL[0][1:], REAL[0].lower(), f"{REAL[0]}\n", "A" * 20, "Ä" + REAL[0][1:]])
def test_what_has_not_the_form_of_an_lei_is_told_so(text):
    assert "18 capital letters" in lei_fault(text)

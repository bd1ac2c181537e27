from datetime import UTC, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from django.core.exceptions import ValidationError
from hypothesis import given
from hypothesis import strategies as st

from common import spelling
from common.web.forms import InstantField, NumberField

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    "text", ["12000.5", "12.000,5", "12'000.5", "12,000.50", "12 000,5", "12\xa0000,5", "1.20005E+4", " +12000,5 "]
)
def test_a_form_takes_a_number_in_any_clear_spelling(text):
    assert NumberField().clean(text) == Decimal("12000.5")


@pytest.mark.parametrize(
    ("text", "value"),
    [("0E-8", 0), ("10%", 10), ("−1,5", "-1.5"), ("0.125", "0.125"), ("1.234.567", 1234567), (".5", "0.5")],
)
def test_other_numbers(text, value):
    assert NumberField().clean(text) == Decimal(value)


@pytest.mark.parametrize(
    "text", ["1.000", "12,345", "1_000", "1.2.3", "12,34,5", "NaN", "inf", "1e999", "0.0000000001", "١٢", "-"]
)
def test_what_is_not_clearly_one_number_is_refused(text):
    with pytest.raises(ValidationError):
        NumberField().clean(text)


@given(st.decimals(-999_999, 999_999, places=3))
def test_what_a_form_shows_reads_back_the_same(value):
    assert NumberField().clean(NumberField().prepare_value(value)) == value


@pytest.mark.parametrize(
    "text",
    [
        *(
            "17.04.2019 10:00:00",
            "17.4.19 10:00",
            "2019-04-17T10:00",
            "2019-04-17T08:00:00Z",
            "2019-04-17 10:00:00,000 +0200",
        ),
        *(
            "17/04/2019 10:00",
            "4/17/2019 10:00 AM",
            "17-Apr-2019 10:00",
            "20190417-10:00:00",
            "2019-04-17 10:00:00 CEST",
        ),
        *("1555488000", "1555488000000", "1555488000000000999", "43572.4166666667", "43572,4166666667"),
    ],
)
def test_a_form_takes_a_time_in_any_clear_spelling(text):
    assert InstantField().clean(text) == datetime(2019, 4, 17, 8, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/04/2019 10:00", "month first"),
        ("27.10.2019 02:30", "happened twice"),
        ("31.03.2019 02:30", "went forward"),
        ("30.02.2019 10:00", "exists"),
        ("0001-01-01", "outside"),
    ],
)
def test_what_is_not_clearly_one_time_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValidationError, match=cause):
        InstantField().clean(text)


@given(st.text("0123456789.,:-+/ TZEe%'", max_size=30) | st.text(max_size=10))
def test_any_text_gives_a_value_or_a_cause(text):
    for read in (spelling.number, spelling.clock, lambda text: spelling.in_zone(spelling.moment(text), BERLIN)):
        try:
            outcome = read(text)
        except spelling.Unreadable as error:
            outcome = str(error) or None
        assert outcome is not None

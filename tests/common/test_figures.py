from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from django.utils.html import strip_tags

from common.templatetags.figures import moment, readable, span, tick


@pytest.mark.parametrize(
    ("at", "zone", "shown"),
    [
        ("2026-01-15T23:10:05.123456Z", None, "00:10:05 CET"),
        ("2026-01-15T22:59:59Z", None, "2026-01-15 23:59:59 CET"),
        ("2026-01-15T22:59:59Z", ZoneInfo("America/Chicago"), "16:59:59 CST"),
        ("2026-01-16T23:00:00Z", None, "2026-01-17 00:00:00 CET"),
    ],
)
def test_a_time_has_its_date_unless_that_is_today_on_its_own_clock(time_machine, at, zone, shown):
    time_machine.move_to(datetime(2026, 1, 15, 23, 30, tzinfo=UTC))
    assert strip_tags(moment(datetime.fromisoformat(at), zone)) == shown


def test_the_whole_instant_stays_in_the_markup(time_machine):
    time_machine.move_to(at := datetime(2026, 1, 15, 12, 0, 5, 123456, tzinfo=UTC))
    assert 'title="2026-01-15 13:00:05.123456 CET">13:00:05.123 CET<' in tick(at)


@pytest.mark.parametrize(
    ("seconds", "shown"), [(127.561295, "2 min 8 s"), (7.561295, "7.6 s"), (0.003, "0.003 s"), (3599.7, "1 h")]
)
def test_a_span_reads_as_people_say_it(seconds, shown):
    assert span(timedelta(seconds=seconds)) == shown


@pytest.mark.parametrize(
    ("text", "limits", "shown"),
    [
        ("Received 2 min 7.561295 s after the trade", "", "Received 2 min 8 s after the trade"),
        ("1 h 7.25 s late; the limit is 3 h.", "", "1 h 7 s late; the limit is 3 h."),
        ("30 min 0.000001 s", "", "30 min 0.000001 s"),
        ("2 h 59 min 59.5 s", "", "2 h 59 min 59.5 s"),
        ("After 14.96 s", "", "After 14.96 s"),
        ("After 1 min 30.2 s", "Within 1 min 30 s", "After 1 min 30.2 s"),
        ("<b>1 min 20.2 s", "", "&lt;b&gt;1 min 20 s"),
    ],
)
def test_a_working_keeps_the_digits_that_could_decide(text, limits, shown):
    assert strip_tags(readable(text, limits)) == shown

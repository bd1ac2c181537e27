from datetime import date, timedelta
from fractions import Fraction

import pytest

from rulebook.abuse.silence import PatternDay, chance_of_quiet, silence

FIRST = date(2024, 1, 1)
# An alert, none, could not run, and an alert although something was lacking.
_DAYS = {"!": (1, 0, 2), "_": (1, 0, 0), "?": (0, 1, 0), "~": (0, 1, 1)}


def judged(story):
    return silence([PatternDay(FIRST + timedelta(place), *_DAYS[sign]) for place, sign in enumerate(story)])


@pytest.mark.parametrize(
    ("story", "health", "quiet", "blind"),
    [
        ("", "no_data", 0, 0),
        ("__!", "active", 0, 0),
        ("??~", "active", 0, 0),
        ("!" * 20 + "__", "quiet", 2, 0),
        ("!" * 20 + "___", "silent", 3, 0),
        ("!" + "_" * 12, "quiet", 12, 0),
        ("!" + "_" * 13, "silent", 13, 0),
        ("_________!" * 5 + "_" * 30, "quiet", 30, 0),
        ("_" * 59, "quiet", 59, 0),
        ("_" * 60, "silent", 60, 0),
        ("!" * 20 + "?" * 30, "could_not_run", 0, 30),
        ("!" * 20 + "?" * 30 + "_", "quiet", 1, 0),
        ("???", "could_not_run", 0, 3),
    ],
)
def test_a_silence_is_judged_by_the_patterns_own_past_and_only_on_days_that_it_ran(story, health, quiet, blind):
    found = judged(story)
    assert (found.health, found.quiet_days, found.blind_days) == (health, quiet, blind)


def test_the_last_alert_is_dated():
    assert judged("!?!_?").last_alert_date == date(2024, 1, 3)
    assert judged("__").last_alert_date is None


def test_the_chance_of_quiet_follows_the_rule_of_succession():
    assert chance_of_quiet(1, 3, 8) == Fraction(6, 10)
    assert chance_of_quiet(9, 0, 0) == Fraction(1, 10)

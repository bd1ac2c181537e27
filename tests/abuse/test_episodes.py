from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from rulebook.abuse.episodes import Episode, Instance, Part, by_firm, figure, strength
from rulebook.abuse.patterns import Code, Unit

NOON = datetime(2024, 5, 13, 12, tzinfo=UTC)


def episode(firms=("A",), instances=1, strengths=(0.5,), minute=0):
    times = [NOON + timedelta(minutes=minute, seconds=second) for second in range(instances)]
    parts = [Part("Size", Decimal(9), Decimal(1), Unit.TIMES, each) for each in strengths]
    return Episode(
        Code.CIRCULAR_TRADING, firms, "A ring", ["It went round."], [Instance(t, t, "") for t in times], parts
    )


def test_repeating_raises_the_score():
    assert [episode(instances=count).score for count in (1, 2, 4, 233)] == [49, 58, 64, 77]


@pytest.mark.parametrize("parts", [1, 3, 4])
def test_the_best_possible_score_is_100(parts):
    assert episode(instances=5000, strengths=[1] * parts).score == 100


@pytest.mark.parametrize(
    ("measured", "weak", "strong", "expected"),
    [(1, 2, 8, 0), (4, 2, 8, 0.5), (99, 2, 8, 1), (4, 8, 2, 0.5), (5, 20, 0, 0.75), (3, 3, 3, 1)],
)
def test_strength_runs_from_the_threshold_to_a_clear_case(measured, weak, strong, expected):
    assert strength(measured, weak, strong) == pytest.approx(expected)


@pytest.mark.parametrize(("value", "text"), [(12345.6, "12346"), (1.23456, "1.23"), (0.00012345, "0.000123"), (0, "0")])
def test_a_figure_is_rounded_for_reading(value, text):
    assert figure(value) == Decimal(text)


def test_each_firm_of_a_ring_gets_one_episode_with_all_of_its_instances():
    found = by_firm([episode(("A", "B"), minute=5), episode(("B", "C"), instances=2)])

    assert {firm: (each.firms, len(each.instances)) for (_, firm), each in found.items()} == {
        "A": (("A", "B"), 1),
        "B": (["B", "C", "A"], 3),
        "C": (("B", "C"), 2),
    }

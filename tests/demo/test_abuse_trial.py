"""The abuse detectors against traders who share no logic with them. `benchmarks/simulated_abuse.py` is busier."""

from datetime import datetime
from types import SimpleNamespace

import pytest

from demo import abuse_trial, verdict
from demo.exchange import files
from demo.exchange.listing import ZONE
from rulebook.abuse.patterns import Code
from tests.helpers import export, load_folder

START = datetime(2027, 1, 4, tzinfo=ZONE)

pytestmark = pytest.mark.django_db


@pytest.fixture(scope="module")
def judged(module_db, tmp_path_factory):
    rows, plots = abuse_trial.run(START, days=2)
    folder = tmp_path_factory.mktemp("days")
    files.write(rows, folder)
    load_folder(folder)
    alerts = export("alerts")
    return SimpleNamespace(plots=plots, alerts=alerts, named=abuse_trial.named(alerts))


@pytest.mark.parametrize("code", Code)
def test_each_abuser_is_named(judged, code):
    plots = {plot for plot in judged.plots if plot.code == code}
    assert plots and plots <= judged.named


def test_a_lawful_day_with_every_look_alike_raises_few_alerts(judged):
    assert not any(plot.day == START.date() for plot in judged.plots)
    assert sum(each.day == START.date() for each in judged.named) <= 5


def test_the_exchange_itself_broke_no_rule(judged):
    assert verdict.unfounded([], judged.alerts) == []

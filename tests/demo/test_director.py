from datetime import date, timedelta

import pytest

from common import uptime
from common.models import Service
from demo import cast, director, world
from mistrades.models import Case
from mistrades.services import decisions
from tests.helpers import at


@pytest.mark.parametrize(
    "start",
    [at("00:31", "2027-03-28"), at("12:31", "2027-07-03")],
    ids=["after one close, as the clocks change", "after the other"],
)
def test_there_is_always_an_application_waiting_and_a_vote_running(db, monkeypatch, start):
    monkeypatch.setattr(director, "_log_days", lambda now: None)
    world.load(date(2030, 1, 1), start)
    cast.create(start)
    for now in (start, start + timedelta(minutes=7), start + timedelta(days=3)):
        uptime.beat(Service.PORTAL, now)
        director.advance(now)
        assert sorted(case.stage_name for case in Case.objects.filter(opened_at=now)) == ["voting", "waiting"]
        decisions.confirm(cast.simulated("supervisor"), Case.objects.get(stage=Case.Stage.WAITING), now)

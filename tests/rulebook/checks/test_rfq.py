from datetime import time
from zoneinfo import ZoneInfo

import pytest

from rulebook.checks import (
    rfq,
)
from rulebook.checks.rfq import Message, Procedure, Step
from rulebook.periods import Hours
from tests.rulebook.checks.records import kinds, t


class TestSelectiveRfq:
    def found(self, procedure, *steps, closes=time(20), unconfirmed=()):
        messages = [Message(t(0), "A", Step.REQUEST, "M", procedure)]
        messages += [
            Message(t(n * 60), firm, Step(step), "M", trade_id="T" if step == "forward" else None)
            for n, (firm, step) in enumerate(map(str.split, steps), 1)
        ]
        return kinds(rfq.check("R", messages, Hours(time(8), closes, ZoneInfo("Europe/Berlin")), unconfirmed, t(9999)))

    def test_both_procedures_run_clean(self):
        assert self.found(Procedure.FIRM, "M quote", "M change", "A order", "A forward") == []
        assert self.found(Procedure.INDICATIVE, "M quote", "A order", "M confirm", "A forward") == []

    @pytest.mark.parametrize(
        ("procedure", "steps", "found"),
        [
            (Procedure.FIRM, ["Z quote"], ["quote"]),
            (Procedure.FIRM, ["M quote", "A order"], ["order"]),
            (Procedure.INDICATIVE, ["M quote", "A order", "M change"], ["change"]),
            (Procedure.INDICATIVE, ["M quote", "M delete", "A order"], ["order"]),
            (Procedure.INDICATIVE, ["M quote", "A order", "A forward"], ["forward"]),
        ],
    )
    def test_breaches(self, procedure, steps, found):
        assert self.found(procedure, *steps) == found

    def test_the_hours_exclude_their_end(self):
        assert self.found(Procedure.FIRM, "M quote", closes=time(10, 1)) == ["quote"]
        assert self.found(Procedure.FIRM, "M quote", closes=time(10, 1, 0, 1)) == []

    def test_nothing_binds_unconfirmed(self):
        assert self.found(Procedure.FIRM, "M quote", "A order", "A forward", unconfirmed={"T"}) == ["forward"]

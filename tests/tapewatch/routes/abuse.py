from decimal import Decimal

from django.urls import reverse

from abuse import services
from rulebook.abuse.episodes import Instance, OrderRef
from rulebook.abuse.patterns import Code
from tests.abuse.alerts import abuse_alert
from tests.helpers import NOW, at
from tests.tapewatch.callers import ADMIN, HOSTILE, STAFF, STAFF_NOTE, actions, forms, lists, reading

PAGES = {**reading(STAFF, "patterns pattern participant-conduct"), **forms(ADMIN, "pattern-change")}
API = {
    **reading(STAFF, "alert-evidence participant-conduct pattern-list pattern-outcomes thresholdchange-detail"),
    **lists(STAFF, ADMIN, "thresholdchange"),
    **actions(ADMIN, "thresholdchange-preview"),
}


def samples(people):
    code, values = Code.WASH_TRADE, {"fewest_trades": Decimal(2)}
    services.set_thresholds(people.admin, NOW, pattern=code, valid_from=NOW.date(), values=values, reason=STAFF_NOTE)
    instance = Instance(at("10:00"), at("10:01"), HOSTILE, [OrderRef("ALPHA", HOSTILE)])
    alert = abuse_alert(code, "FDAX-JUN", ["ALPHA"], [instance], sentence=HOSTILE)
    return {
        "pattern": reverse("pattern", args=[code]),
        "pattern-change": reverse("pattern-change", args=[code]),
        "api:alert-evidence": reverse("api:alert-evidence", args=[alert.pk]),
    }

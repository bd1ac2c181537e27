import pytest

from abuse.models import CrossRequest
from common.errors import Refusal
from tests.helpers import at, future
from tests.intake.native.logs import load_log, message, report


def request(more="", firm="1116=1 1117=ALPHA 1118=D 1119=1"):
    return message(f"35=UDS {more} 49=ALPHA1 52=20190410-08:00:05 55=F1 38=50 2672=7 {firm}")


def stored():
    return list(CrossRequest.objects.order_by("time").values_list("time", "participant__code", "quantity"))


def test_cross_requests_are_read_from_among_other_messages_and_a_resend_counts_once(db):
    future()
    resent = request("43=Y 52=20190410-08:00:09")
    load_log("cross-requests", report("150=0 38=10"), request(), resent, request("2672=8 38=5 52=20190410-08:01:00"))
    assert stored() == [(at("10:00:05"), "ALPHA", 50), (at("10:01"), "ALPHA", 5)]


def test_a_request_that_names_no_firm_needs_one_set(db):
    future()
    with pytest.raises(Refusal, match="--set participant"):
        load_log("cross-requests", request(firm=""))
    load_log("cross-requests", request(firm=""), constants={"participant": "BRAVO"})
    assert stored() == [(at("10:00:05"), "BRAVO", 50)]

from tests.helpers import signed_in
from tests.investigations import scheme


def test_an_open_home_tells_the_approver_of_a_report_and_nobody_who_shares_its_regions(desk):
    report = scheme.submitted(desk)
    refreshed = [
        signed_in(each).get("/", headers={"HX-Request": "true"}).text for each in (desk.ben, desk.anna, desk.cleo)
    ]
    assert [report.get_absolute_url() in page for page in refreshed] == [True, False, False]

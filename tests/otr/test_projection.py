"""The days to come in a month that is still running."""

from decimal import Decimal as D

from django.utils.html import strip_tags
from hypothesis import given
from hypothesis import strategies as st

from otr.models import Ratio
from rulebook.otr import DayAhead, Tally
from rulebook.quoting import Quoting
from tests.helpers import EXAMPLES, at, load, load_folder, person, signed_in
from tests.rulebook.test_otr import DAYS, month


def test_each_day_to_come_adds_the_average_so_far():
    first, *_, last = month(DAYS[4]).projection({DAYS[0]: Tally(900, 10)}, {})
    assert (first, last) == (DayAhead(DAYS[5], 1080, 720, 700), DayAhead(DAYS[9], 1800, 1200, 1100))


@given(
    st.dictionaries(st.sampled_from(DAYS[:3]), st.builds(Tally, st.integers(0, 9999), st.integers(0, 99)), min_size=1),
    st.sets(st.sampled_from(DAYS)),
    st.sampled_from(DAYS[2:-1]),
)
def test_the_projection_ends_at_the_projected_ratio_and_the_volume_left(tallies, quoted_days, through):
    quoted = dict.fromkeys(quoted_days, Quoting(D("0.9"), D("0.5"), D(7)))
    standing, (*_, last) = month(through).standing(tallies, quoted), month(through).projection(tallies, quoted)
    assert last.ordered_volume / last.limit == standing.projected_ratio
    assert int(last.limit_without_trades) - standing.ordered_volume == standing.volume_left


def test_the_page_and_the_api_name_each_limit(db, time_machine):
    time_machine.move_to(now := at("12:00", "2019-08-02"))
    load_folder(EXAMPLES / "otr")
    rows = (f"2019-08-0{day} 10:00,ECHO,FDAX-SEP,{day},add,1100" for day in (1, 2))
    load("orders", "\n".join(["time,participant,instrument,order_id,action,quantity", *rows]), now=now)
    ratio, client = Ratio.objects.get(report__month="2019-08-01"), signed_in(person("echo", "trader", "ECHO"))

    text = " ".join(strip_tags(client.get(ratio.get_absolute_url()).text.replace("<dd", " <dd")).split())
    for named in ("Limit so far 2,000", "Limit at the month's end 22,000", "May still be ordered 19,800", "24,200"):
        assert named in text
    assert client.get(f"/api/v1/otr/ratios/{ratio.pk}/").json()["limit_at_month_end"] == "22000"
    ahead = client.get(f"/api/v1/otr/ratios/{ratio.pk}/projection/").json()
    assert (len(ahead), ahead[0]["day"]) == (20, "2019-08-05")
    assert ahead[-1] == {"day": "2019-08-30", "ordered_volume": 24_200, "limit": 22_000, "limit_without_trades": 22_000}

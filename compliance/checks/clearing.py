from datetime import date

from accounts.models import Clearing, Participant
from compliance.day import Check, Day, Findings, execution
from compliance.shared import SharedDay
from rulebook.checks import clearing
from rulebook.terms import ClearingRole
from surveillance.models import ScreeningDay


def _lacking_parties(shared: SharedDay) -> set[int]:
    days = ScreeningDay.objects.filter(trading_date=shared.date, without_parties__gt=0)
    return set(days.values_list("instrument__product", flat=True).distinct())


def _doubtful_firms(shared: SharedDay) -> list[Participant]:
    """Only a firm that was ever without a member who clears can be at fault, which is nearly always none."""
    not_clearing = Clearing.objects.filter(role=ClearingRole.NON_CLEARING)
    doubtful = not_clearing.filter(clearing_member=None) | not_clearing.filter(
        clearing_member__in=not_clearing.values("participant")
    )
    firms = Participant.objects.filter(pk__in=doubtful.values("participant"))
    return list(firms.prefetch_related("clearing__clearing_member__clearing"))


def _run(day: Day) -> Findings:
    if day.product.pk in day.shared.once(_lacking_parties):
        day.lacks("the buyer and seller of some trades")
    for firm in day.shared.once(_doubtful_firms):
        reported = set()
        for trade in day.trades().of(firm).iterator():
            terms = firm.clearing_at(trade.time)
            member = terms.clearing_member
            through = (member.code, ClearingRole(member.clearing_at(trade.time).role)) if member else None
            for finding in clearing.check(execution(trade), firm.code, ClearingRole(terms.role), through):
                # One alert for each instrument and day, on the first such trade.
                if trade.instrument_id not in reported:
                    reported.add(trade.instrument_id)
                    yield trade.instrument_id, finding


CHECK = Check("clearing_chain", "No. 2.3", "Clearing chain", date(2019, 1, 28), ["trades"], [], _run, reads=["trades"])

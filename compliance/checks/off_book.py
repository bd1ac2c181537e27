from collections import defaultdict
from collections.abc import Collection

from compliance.day import Check, Day, Findings, of
from compliance.models import Authorisation, OffBookParty
from rulebook.checks import off_book
from rulebook.checks.off_book import Party
from rulebook.periods import END, Period
from rulebook.strategies import FIRST_EDITION
from rulebook.terms import Origin


def _trades(day: Day) -> dict[tuple[int, str], list[Party]]:
    """By instrument and trade id. Codes are compared in upper case."""
    trades = defaultdict(list)
    for row in day.records(OffBookParty, "entered_at").select_related("participant"):
        code = row.participant.code
        entered_by, confirmed_by = (
            code if name == code.upper() else name or None for name in (row.entered_by, row.confirmed_by)
        )
        trades[row.instrument_id, row.trade_id].append(
            Party(code, row.agreed_at, row.entered_at, entered_by, row.confirmed_at, confirmed_by)
        )
    return trades


def booked_as(day: Day, trade_ids: Collection[str]) -> dict[str, Origin]:
    return {name: Origin(origin) for name, origin in day.trades().named(trade_ids).values_list("trade_id", "origin")}


def _entry(day: Day) -> Findings:
    authorised = defaultdict(list)
    for row in Authorisation.objects.select_related("participant"):
        authorised[row.participant.code, row.agent].append(Period(row.valid_from, row.valid_until or END))

    def may_enter(agent: str, party: Party) -> bool:
        if agent == party.participant.upper():
            return True
        return any(party.entered_at in period for period in authorised.get((party.participant, agent), ()))

    for (pk, trade_id), parties in _trades(day).items():
        if any(party.entered_by is None for party in parties):
            day.lacks("entered_by")
        for finding in off_book.check_entry(trade_id, parties, may_enter):
            if finding.kind == "agent" and not authorised:
                day.lacks("authorisations, for terms that an outsider entered")
            else:
                yield pk, finding


def _confirmation(day: Day) -> Findings:
    trades = _trades(day)
    origins = booked_as(day, {trade_id for _, trade_id in trades})
    for (pk, trade_id), parties in trades.items():
        for party in parties:
            if party.confirmed_at is None:
                day.look_again(party.confirm_by)
            elif party.confirmed_by is None:
                day.lacks("confirmed_by")
        yield from of(pk, off_book.check_confirmation(trade_id, parties, origins.get(trade_id), day.now))


ENTRY = Check("off_book_entry", "No. 4.4", "Off-book entry", FIRST_EDITION, ["off-book"], [], _entry)
CONFIRMATION = Check(
    "off_book_confirmation", "No. 4.4", "Off-book confirmation", FIRST_EDITION, ["off-book"], [], _confirmation
)

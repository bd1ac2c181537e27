from collections import defaultdict
from collections.abc import Collection
from datetime import datetime, timedelta

from accounts.models import Participant
from compliance.day import Check, Day, Findings, of
from compliance.markets import LONGEST_WAIT, executions, not_in_book
from compliance.models import Authorisation, OffBookParty, RfqMessage
from rulebook.checks import off_book
from rulebook.checks.off_book import OUTSIDE_THE_BOOK, Party
from rulebook.checks.records import Execution
from rulebook.periods import END, Period
from rulebook.strategies import FIRST_EDITION
from rulebook.terms import Origin, Side

# Terms that are entered just before a trading day ends are booked on the next.
_CARRY_OVER = timedelta(hours=1)


def _firms() -> dict[str, str]:
    """An agent's name is stored in upper case."""
    return {code.upper(): code for code in Participant.objects.values_list("code", flat=True)}


def _trades(rows: Collection[OffBookParty]) -> dict[tuple[int, str], list[Party]]:
    """By instrument and trade id."""
    trades, firms = defaultdict(list), _firms()
    for row in rows:
        entered_by, confirmed_by = (firms.get(name, name or None) for name in (row.entered_by, row.confirmed_by))
        terms = row.agreed_at, row.entered_at, entered_by, row.confirmed_at, confirmed_by, Side(row.side)
        trades[row.instrument_id, row.trade_id].append(Party(row.participant.code, *terms))
    return dict(trades)


def _entered(day: Day, period: Period) -> list[OffBookParty]:
    rows = OffBookParty.objects.filter(
        product=day.product, entered_at__gte=period.starts_at, entered_at__lt=period.ends_at
    )
    return list(rows.select_related("participant"))


def booked(day: Day, trade_ids: Collection[str]) -> dict[tuple[int, str], Execution]:
    """The day's trades with these ids, by instrument and id."""
    return {(pk, trade.trade_id): trade for pk, trade in executions(day.trades().named(trade_ids))}


def booked_as(day: Day, trade_ids: Collection[str]) -> dict[str, Origin]:
    return {name: trade.origin for (_, name), trade in booked(day, trade_ids).items()}


def is_due(day: Day, at: datetime) -> bool:
    """Whether the records that go with a trade of this time have had their time to arrive."""
    day.look_again(at + LONGEST_WAIT)
    return at + LONGEST_WAIT < day.now


def _entry(day: Day) -> Findings:
    authorised = defaultdict(list)
    for row in Authorisation.objects.select_related("participant"):
        authorised[row.participant.code, row.agent].append(Period(row.valid_from, row.valid_until or END))

    def may_enter(agent: str, party: Party) -> bool:
        return any(party.entered_at in period for period in authorised.get((party.participant, agent.upper()), ()))

    firms = set(_firms().values())
    for (pk, trade_id), parties in _trades(_entered(day, day.period)).items():
        if any(party.entered_by is None for party in parties):
            day.lacks("entered_by")
        for finding in off_book.check_entry(trade_id, parties, may_enter, firms, authorised):
            if finding.kind == "agent" and not authorised:
                day.lacks("authorisations, for terms that an outsider entered")
            else:
                yield pk, finding


def _confirmation(day: Day) -> Findings:
    rows = _entered(day, day.period)
    trades = _trades(rows)
    on_tape = booked(day, {trade_id for _, trade_id in trades})
    is_told = any(row.tells_confirmation for row in rows)
    if not is_told:
        day.lacks("the column confirmed_at")
    for (pk, trade_id), parties in trades.items():
        for party in parties:
            if party.confirmed_at is None:
                day.look_again(party.confirm_by)
            elif party.confirmed_by is None:
                day.lacks("confirmed_by")
        trade = on_tape.get((pk, trade_id))
        # Where no confirmation can be on record, no time limit is taken to have passed.
        now = day.now if is_told else day.period.starts_at
        origin, booked_at = (trade.origin, trade.at) if trade else (None, None)
        yield from of(pk, off_book.check_confirmation(trade_id, parties, origin, now, booked_at))
    yield from _bookings(day, trades)


def _bookings(day: Day, trades: dict[tuple[int, str], list[Party]]) -> Findings:
    if "trades" not in day.feeds:
        day.lacks("trades, to see what was booked")
        return
    recorded = _trades(_entered(day, Period(day.period.starts_at - _CARRY_OVER, day.period.starts_at))) | trades
    forwarded = set(day.records(RfqMessage).values_list("instrument", "trade_id"))
    for pk, trade in not_in_book(day, *OUTSIDE_THE_BOOK):
        key = pk, trade.trade_id
        # An EnLight trade that is on no record at all is reported under No. 4.9.
        is_unrequested = trade.origin is Origin.ENLIGHT and "rfq" in day.feeds and key not in forwarded
        if not trade.has_id:
            day.lacks("the trade_id of off-book trades")
        elif (key in recorded or not is_unrequested) and is_due(day, trade.at):
            yield from of(pk, off_book.check_booking(trade, recorded.get(key, [])))


ENTRY = Check(
    "off_book_entry",
    "No. 4.4",
    "Off-book entry",
    FIRST_EDITION,
    ["off-book"],
    [],
    _entry,
    uses=["authorisations"],
    reads=["off-book"],
)
CONFIRMATION = Check(
    "off_book_confirmation",
    "No. 4.4",
    "Off-book confirmation",
    FIRST_EDITION,
    ["off-book"],
    [],
    _confirmation,
    uses=["trades"],
    reads=["off-book", "rfq", "trades"],
)

"""Cases as each reader may see them, and the records that follow from them."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from statistics import median
from typing import Any

from django.db.models import Count, DateField, F, OuterRef, QuerySet, Subquery, Sum
from django.db.models.functions import Coalesce, TruncMonth
from django.urls import reverse

from accounts.models import Participant
from common.fields import ExactField
from market.models import Disposition, Trade
from mistrades import assessment, contracts, stakes, wording
from mistrades.assessment import Figures
from mistrades.models import Booking, Case, CaseEvent, Claim, Right, VotingRight
from mistrades.services import rights
from mistrades.services.ledger import claims_in_full
from rulebook import priority
from rulebook.applications import Outcome
from rulebook.periods import Period
from rulebook.references import SOURCE_NAMES, Source

CHART_MARGIN = timedelta(minutes=10)
WAITING = "waiting"


@dataclass(frozen=True)
class Line:
    """A trade with its assessment. Without a claim, it is a preview."""

    trade: Trade
    figures: Figures
    claim: Claim | None = None

    @property
    def proposal(self) -> str | None:
        """The outcome, unless nothing can be decided before another case has ended."""
        return WAITING if self.figures.waits_for else self.figures.outcome

    @property
    def verdict(self) -> str:
        return wording.sentence(self.figures.outcome, self.figures.reason)

    @property
    def source_name(self) -> str:
        return SOURCE_NAMES[Source(self.figures.reference_source)] if self.figures.reference_source else ""

    @property
    def determination_url(self) -> str:
        """The form, filled in with the seconds that the trade's match event took."""
        trade = self.trade
        start, last = (
            at.astimezone(trade.zone).replace(microsecond=0) for at in (trade.event_at or trade.time, trade.time)
        )
        period = {"starts_at": start.isoformat(" "), "ends_at": (last + timedelta(seconds=1)).isoformat(" ")}
        back_to = self.claim.case if self.claim else trade
        return reverse("determine", args=[trade.instrument_id], query={**period, "next": back_to.get_absolute_url()})

    @property
    def reference_at(self) -> datetime | None:
        return datetime.fromisoformat(self.figures.reference_at) if self.figures.reference_at else None


def preview(
    applicant: Participant, trades: list[Trade], received_at: datetime, *, firm: int | None = None
) -> list[Line]:
    """For the staff or, with `firm`, for a participant, who learns nothing of another's application."""
    return list(map(Line, trades, assessment.assess(applicant, trades, received_at, firm=firm)))


@dataclass(frozen=True)
class VotedLine(Line):
    """`quantity` is what the voter holds of the trade, which after a take-over may be a part."""

    quantity: int = 0


@dataclass(frozen=True)
class Ballot:
    """A voting right, with what each choice would leave its holder."""

    right: VotingRight

    @cached_property
    def lines(self) -> list[VotedLine]:
        """While a vote on the price runs, only the trades that are left to vote on."""
        right = self.right
        lines = [
            VotedLine(claim.trade, Figures.kept_by(claim), claim, stakes.beneficiaries(claim).get(right.participant, 0))
            for claim in right.claims.all()
        ]
        if right.kind != VotingRight.Kind.PRICE or not right.is_unsettled:
            return lines
        return [line for line in lines if line.quantity and contracts.stands(line.trade)]

    @property
    def stakes(self) -> list[stakes.Stake]:
        if self.right.kind != VotingRight.Kind.PRICE:
            return []
        return list(
            stakes.totals(stakes.of_vote(line.claim, line.quantity) for line in self.lines if line.claim).values()
        )

    @cached_property
    def legs(self) -> list[tuple[Trade, int]]:
        if self.right.kind != VotingRight.Kind.TAKE_OVER:
            return []
        passing: Counter[Trade] = Counter()
        for each in stakes.hand_overs(self.right.claims.all()):
            passing[each.leg] += each.quantity
        return list(passing.items())


@dataclass
class CaseFile:
    """A case for the staff or, with `firm`, for one participant, who then learns nothing of any other."""

    case: Case
    firm: int | None = None
    most_lines: int | None = None

    @property
    def shows_application(self) -> bool:
        return self.case.is_application and self.firm in (None, self.case.applicant_id)

    @cached_property
    def closed_at(self) -> datetime | None:
        """When it was over, as far as the reader may know."""
        if self.firm is None:
            return self.case.closed_at
        seen = Case.objects.filter(pk=self.case.pk).with_end_for(self.firm)
        return seen.values_list("ended_at", flat=True).get()  # type: ignore[no-any-return,misc]

    @property
    def claims(self) -> QuerySet[Claim]:
        claims = Claim.objects.filter(case=self.case)
        return claims.known_to(self.firm) if self.firm else claims

    @cached_property
    def size(self) -> int:
        return self.claims.count()

    @cached_property
    def _assessed(self) -> tuple[list[Claim], dict[int, Figures]]:
        # An order's loss is summed over the whole application, however much of it is shown.
        shown = self.claims.values("pk")[: self.most_lines]
        claims = list(claims_in_full().filter(**{"case": self.case} if self.case.is_application else {"pk__in": shown}))
        return claims, assessment.current_figures(self.case, claims, firm=self.firm)

    @cached_property
    def lines(self) -> list[Line]:
        claims, figures = self._assessed
        shown = set(self.claims.values_list("pk", flat=True)[: self.most_lines])
        as_seen = (lambda each: each) if self.shows_application else Figures.without_application
        return [Line(claim.trade, as_seen(figures[claim.pk]), claim) for claim in claims if claim.pk in shown]

    @property
    def fingerprint(self) -> str:
        return assessment.fingerprint(*self._assessed)

    @cached_property
    def proposal(self) -> dict[str | None, int]:
        """How many undecided trades have each outcome, or are waiting."""
        return dict(Counter(line.proposal for line in self._undecided))

    @property
    def waits_for(self) -> list[int]:
        """The numbers of the cases that hold any of its trades."""
        return sorted({line.figures.waits_for for line in self._undecided if line.figures.waits_for})

    @property
    def held_up_by(self) -> list[int]:
        """For the staff: the earlier applications that must end before a vote here is carried out."""
        voting = [claim for claim in self._assessed[0] if claim.state == Claim.State.VOTING]
        return sorted(set(assessment.outranked(voting).values())) if voting and self.firm is None else []

    @property
    def _undecided(self) -> list[Line]:
        claims, figures = self._assessed
        return [Line(claim.trade, figures[claim.pk]) for claim in claims if claim.state == Claim.State.PENDING]

    @property
    def can_be_confirmed(self) -> bool:
        return bool(self.proposal.keys() - {Outcome.UNDETERMINED, WAITING, None})

    @cached_property
    def states(self) -> list[tuple[str, int]]:
        return list(self.claims.order_by("state").values_list("state").annotate(Count("pk")))

    @cached_property
    def ballots(self) -> list[Ballot]:
        held = rights.in_full(VotingRight).filter(case=self.case)
        return [Ballot(right) for right in (held.filter(participant=self.firm) if self.firm else held)]

    @cached_property
    def events(self) -> list[CaseEvent]:
        events = self.case.events.select_related("actor", "participant")
        return list(events.filter(participant=self.firm) if self.firm else events)

    @cached_property
    def bookings(self) -> list[Booking]:
        bookings = bookings_for_display().filter(case=self.case)
        own = bookings.own_link().filter(participant=self.firm) if self.firm else bookings
        return list(own[: self.most_lines and self.most_lines * 4])

    @property
    def leading_line(self) -> Line | None:
        """The one whose working is shown first: the first that is not simply rejected."""
        return min(self.lines, key=lambda line: line.figures.outcome == Outcome.REJECT, default=None)

    @property
    def trade_ids(self) -> list[int]:
        return [line.trade.pk for line in self.lines]

    @property
    def parties(self) -> list[str]:
        """The codes of the firms that have been told anything."""
        return sorted({event.participant.code for event in self.events if event.participant})

    @property
    def charts(self) -> list[tuple[Any, Period]]:
        """The first few instruments, each with the period around its trades."""
        times = defaultdict(list)
        for line in self.lines:
            times[line.trade.instrument].append(line.trade.time)
        return [(each, Period(min(at) - CHART_MARGIN, max(at) + CHART_MARGIN)) for each, at in times.items()][:3]


def cases_for_display() -> Any:
    return Case.objects.prefetch_related("applicant", "voting_rights")


def in_order_of_urgency(cases: QuerySet[Case]) -> QuerySet[Case]:
    """The database's form of `priority.place_of_case`, which adds `due_at`. Closed cases follow, the latest first."""
    running = VotingRight.objects.filter(case=OuterRef("pk"), status=Right.Status.OPEN).order_by("expires_at")
    money = Coalesce("at_stake_eur", Decimal(priority.UNKNOWN_STAKE_EUR), output_field=ExactField())
    return cases.annotate(due_at=Subquery(running.values("expires_at")[:1])).order_by(
        "stage", F("closed_at").desc(), "due_at", money.desc(), "urgent_since"
    )


def next_deadline(case: Case) -> datetime | None:
    running = (right.expires_at for right in case.voting_rights.all() if right.status == Right.Status.OPEN)
    return min(filter(None, running), default=None)


def bookings_for_display() -> Any:
    return Booking.objects.prefetch_related(
        "trade__instrument", "trade__product__terms", "participant", "party", "clearing_member"
    )


def corrections() -> QuerySet[Disposition]:
    corrected = Disposition.objects.filter(status=Disposition.Status.CORRECTED).order_by("-decided_at")
    return corrected.prefetch_related("trade__instrument", "trade__product__terms")


def fees(firm: int | None) -> QuerySet[Any]:
    """By participant and month of receipt."""
    applications = Case.objects.filter(kind=Case.Kind.APPLICATION)
    by_month = (applications.filter(applicant=firm) if firm else applications).values(
        month=TruncMonth("received_at", output_field=DateField()), participant=F("applicant__code")
    )
    return by_month.annotate(applications=Count("pk"), fees_eur=Sum("fee_eur")).order_by("-month", "participant")


@dataclass(frozen=True)
class MonthOfCases:
    month: date
    applications: int
    reviews: int
    cancelled: int
    corrected: int
    rejected: int
    withdrawn: int
    undecided: int
    median_seconds: Decimal | None
    longest_seconds: Decimal | None


def statistics() -> list[MonthOfCases]:
    """Outcomes count trades. The time to decide runs from receipt to the supervisor's decision."""
    month = TruncMonth("urgent_since", output_field=DateField())
    cases = Case.objects.order_by().annotate(month=month)
    kinds = Counter({(month, kind): n for month, kind, n in cases.values_list("month", "kind").annotate(Count("pk"))})
    states = Counter(
        {(month, state): n for month, state, n in cases.values_list("month", "claims__state").annotate(Count("claims"))}
    )
    waits = defaultdict(list)
    ruled = cases.filter(kind=Case.Kind.APPLICATION, decided_at__isnull=False).exclude(
        claims__state=Claim.State.WITHDRAWN
    )
    for each, wait in ruled.values_list("month", F("decided_at") - F("received_at")):
        waits[each].append(Decimal(round(wait.total_seconds())))
    return [
        MonthOfCases(
            each,
            applications=kinds[each, Case.Kind.APPLICATION],
            reviews=kinds[each, Case.Kind.EX_OFFICIO],
            cancelled=states[each, Claim.State.CANCELLED],
            corrected=states[each, Claim.State.CORRECTED],
            rejected=states[each, Claim.State.REJECTED],
            withdrawn=states[each, Claim.State.WITHDRAWN],
            undecided=states[each, Claim.State.PENDING] + states[each, Claim.State.VOTING],
            median_seconds=median(waits[each]) if waits[each] else None,
            longest_seconds=max(waits[each], default=None),
        )
        for each in sorted({month for month, _ in kinds}, reverse=True)
    ]

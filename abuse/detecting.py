"""What the patterns find in a product's day. Nothing here stores anything."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any

from abuse import thresholds
from market.models import Product
from rulebook.abuse import evidence
from rulebook.abuse.catalogue import PATTERNS
from rulebook.abuse.episodes import Episode, by_firm
from rulebook.abuse.patterns import Limits
from surveillance.models import Alert

if TYPE_CHECKING:
    from abuse.day import Day


@dataclass
class Detection:
    feeds: set[str]
    # Not saved. One is the same as a stored alert if its code and key are.
    alerts: list[Alert] = field(default_factory=list)
    # For each pattern that was asked for, what it lacked.
    lacking: dict[str, list[str]] = field(default_factory=dict)
    summaries: dict[str, dict[str, Any]] = field(default_factory=dict)


def detect(
    product: Product, trading_date: date, limits: Mapping[str, Limits] | None = None, codes: Collection[str] = PATTERNS
) -> Detection:
    """By default for all patterns, with the thresholds in force. Call it in a transaction, as the order log asks."""
    from abuse.day import Day

    return detect_in(Day(product, trading_date), limits or thresholds.in_force(product, trading_date), codes)


def detect_in(day: "Day", limits: Mapping[str, Limits], codes: Collection[str] = PATTERNS) -> Detection:
    detection = Detection(day.feeds, summaries=day.summaries)
    for code in codes:
        day.lacking = detection.lacking[code] = []
        for instrument_id, episodes in _episodes(day, code, limits[code]).items():
            detection.alerts += [
                _alert(day, instrument_id, firm, episode, limits[code])
                for (_, firm), episode in by_firm(episodes).items()
            ]
    return detection


def _episodes(day: "Day", code: str, limits: Limits) -> dict[int, list[Episode]]:
    from abuse.detectors import DETECTORS

    found = defaultdict(list)
    for detector in (each for each in DETECTORS if each.code == code):
        absent = [feed for feed in detector.feeds if feed not in day.feeds]
        for feed in () if detector.optional else absent:
            day.lacks(feed)
        for instrument_id, episode in () if absent else detector.run(day, limits):
            found[instrument_id].append(episode)
    return found


def _alert(day: "Day", instrument_id: int, firm: str | None, episode: Episode, limits: Limits) -> Alert:
    parts = episode.parts
    return Alert(
        code=episode.code.value,
        key=f"{instrument_id}:{day.date}:{firm or ''}",
        occurred_at=episode.starts_at,
        last_at=episode.ends_at,
        trading_date=day.date,
        product=day.product,
        instrument_id=instrument_id,
        participant_id=next(pk for pk, code in day.firms.items() if code == firm) if firm else None,
        subject=episode.subject(firm),
        rule=PATTERNS[episode.code].rule,
        summary=episode.summary,
        expected="; ".join(f"{part.title}: {part.unit.show(part.norm)} ({part.norm_title})" for part in parts),
        recorded="; ".join(f"{part.title}: {part.unit.show(part.measured)}" for part in parts),
        evidence=evidence.stored(episode, limits),
        score=episode.score,
    )

"""What a report says: the investigation's facts, with what people wrote laid over those that are filled in."""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from accounts.models import Participant
from investigations.models import Exhibit, Report, Venue, checksum_of
from rulebook import stor
from rulebook.abuse.patterns import Code

TEXT_FIELDS = (
    *("reporter_name", "reporter_position", "entity_name", "entity_lei", "entity_address", "capacity", "contact"),
    *("venue", "nature", "stage", "reasons", "suspect_details", "why_no_lei", "background"),
)


@dataclass
class Draft:
    """A report as it reads now. Of one that is approved, `content` is what was frozen."""

    report: Report

    @cached_property
    def exhibits(self) -> list[Exhibit]:
        return list(self.report.investigation.exhibits.standing().defer("evidence"))

    @cached_property
    def filled_in(self) -> dict[str, Any]:
        """The fields that can be edited, before anybody has."""
        venue, alerts = Venue.objects.first() or Venue(), self._facts(Exhibit.Kind.ALERT)
        return dict.fromkeys(TEXT_FIELDS, "") | {
            "entity_name": venue.name,
            "entity_lei": venue.lei,
            "entity_address": venue.address,
            "capacity": venue.capacity,
            "contact": venue.contact,
            "venue": str(venue),
            "background": self.report.background,
            "nature": str(stor.likely_nature([alert["code"] for alert in alerts]) or ""),
            # The firm of any other alert may well be the one that was harmed.
            "suspects": sorted({firm for alert in alerts if alert["code"] in list(Code) for firm in alert["firms"]}),
        }

    @cached_property
    def fields(self) -> dict[str, Any]:
        return {**self.filled_in, **self.report.written}

    @cached_property
    def firms(self) -> list[str]:
        """All that the facts name, and any other that is suspected."""
        named = {firm for firm, _, _ in self._identifiers()}
        alerted = {firm for alert in self._facts(Exhibit.Kind.ALERT) for firm in alert["firms"]}
        return sorted({*named, *alerted, *self.fields["suspects"]})

    @cached_property
    def content(self) -> stor.Stor:
        if self.report.json:
            return json.loads(bytes(self.report.json.content))  # type: ignore[no-any-return]
        fields = self.fields
        instruments = {each.instrument["code"]: each.instrument for each in self.exhibits if each.instrument}
        return {
            "format": stor.FORMAT,
            "report": str(self.report),
            "supplements": self._earlier(),
            "reporter": {
                "name": fields["reporter_name"],
                "position": fields["reporter_position"],
                "entity": fields["entity_name"],
                "lei": fields["entity_lei"],
                "address": fields["entity_address"],
                "capacity": fields["capacity"],
                "contact": fields["contact"],
            },
            "dealings": {
                "venue": fields["venue"],
                "instruments": [instruments[code] for code in sorted(instruments)],
                "orders": self._facts(Exhibit.Kind.ORDER),
                "trades": self._facts(Exhibit.Kind.TRADE),
            },
            "suspicion": {
                "nature": fields["nature"],
                "stage": fields["stage"],
                "reasons": fields["reasons"],
                "alerts": self._facts(Exhibit.Kind.ALERT),
            },
            "suspected": {
                "firms": self._suspects(fields["suspects"]),
                "details": fields["suspect_details"],
                "why_no_lei": fields["why_no_lei"],
            },
            "background": fields["background"],
            "attachments": self._facts(Exhibit.Kind.ATTACHMENT),
            "approval": None,
        }

    @cached_property
    def fingerprint(self) -> str:
        return checksum_of(self.content)

    @cached_property
    def gaps(self) -> list[stor.Gap]:
        return stor.gaps(self.content)

    @property
    def blocking(self) -> list[stor.Gap]:
        return [gap for gap in self.gaps if gap.blocks]

    def _facts(self, kind: Exhibit.Kind) -> list[Any]:
        return [each.facts for each in self.exhibits if each.kind == kind]

    def _earlier(self) -> stor.Earlier | None:
        filing = self.report.supplements.filing if self.report.supplements else None
        if filing is None:
            return None
        return {
            "report": str(filing.report),
            "filed_at": filing.filed_at.isoformat(),
            "authority": filing.authority,
            "reference": filing.reference,
        }

    def _suspects(self, codes: Collection[str]) -> list[stor.Suspect]:
        known = set(self._identifiers())

        def listed(firm: Participant, kind: str) -> list[str]:
            return sorted(value for code, of, value in known if (code, of) == (firm.code, kind) and value)

        return [
            {
                "code": firm.code,
                "name": firm.name or None,
                "lei": firm.lei or None,
                "accounts": listed(firm, "account"),
                "clients": listed(firm, "client"),
                "traders": listed(firm, "trader"),
            }
            for firm in Participant.objects.filter(code__in=codes)
        ]

    def _identifiers(self) -> Iterator[tuple[str, str, str | None]]:
        """A firm, a kind of identifier, and its value in one trade or order."""
        for trade in self._facts(Exhibit.Kind.TRADE):
            for side in filter(lambda side: side["firm"], (trade["buy"], trade["sell"])):
                yield from ((side["firm"], kind, side[kind]) for kind in ("account", "client"))
        for order in self._facts(Exhibit.Kind.ORDER):
            yield from (
                (order["firm"], kind, event[kind]) for event in order["events"] for kind in ("trader", "client")
            )


def as_json(content: stor.Stor) -> bytes:
    return json.dumps(content, indent=1, ensure_ascii=False).encode() + b"\n"

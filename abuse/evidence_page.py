"""What `abuse/evidence.html` needs, for the alert's page."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from django.core.paginator import Paginator

from abuse.evidence import ShownEvidence, ShownInstance, evidence_of
from abuse.ring_graph import ring_graph
from accounts.models import Participant
from rulebook.abuse.catalogue import PATTERNS
from rulebook.abuse.patterns import Code
from surveillance.models import Alert

INSTANCES_A_PAGE = 100
MOST_STRESSED = 2000
# One instance of these is a trade or a few. What there is to see is that it repeats.
_BEST_SEEN_WHOLE = (Code.WASH_TRADE, Code.CIRCULAR_TRADING)


def context(alert: Alert, query: Mapping[str, Any]) -> dict[str, Any]:
    """Empty for an alert that is not about market abuse. The query's `instance` is a number, or "all"."""
    evidence = evidence_of(alert)
    if evidence is None:
        return {}
    chosen, pattern = _chosen(evidence, query.get("instance", "")), PATTERNS[alert.code]
    listed = Paginator(evidence.instances, INSTANCES_A_PAGE).page(
        (chosen.number - 1) // INSTANCES_A_PAGE + 1 if chosen else 1
    )
    return {
        "evidence": evidence,
        "pattern": pattern,
        "chosen_instance": chosen,
        "listed_instances": listed,
        "ring": ring_graph(evidence.flows) if evidence.flows else None,
        "named_firms": Participant.objects.filter(code__in=evidence.firms),
        "drawn": _drawn(evidence, chosen),
        "thresholds_used": [
            (each.title, each.unit.show(Decimal(evidence.thresholds[each.name])))
            for each in pattern.thresholds
            if each.name in evidence.thresholds
        ],
    }


def _chosen(evidence: ShownEvidence, wanted: str) -> ShownInstance | None:
    """None stands for all of several."""
    by_number = {str(instance.number): instance for instance in evidence.instances}
    if wanted in by_number:
        return by_number[wanted]
    is_whole = wanted == "all" or evidence.alert.code in _BEST_SEEN_WHOLE
    return None if is_whole and len(by_number) > 1 else evidence.strongest


def _drawn(evidence: ShownEvidence, chosen: ShownInstance | None) -> dict[str, Any]:
    """As evidence.js takes it. Instants keep their microseconds, which Django's JSON would cut off."""
    firm = evidence.alert.participant.code if evidence.alert.participant else None
    instances, period = ([chosen], chosen.picture) if chosen else (evidence.instances, evidence.picture)
    orders = {order["order_id"]: order["role"] for each in instances for order in each.orders if order["firm"] == firm}
    is_burst = evidence.alert.code == Code.QUOTE_STUFFING
    # To stress only some of a pattern's orders would make the others look innocent.
    has_all = (
        not is_burst
        and len(orders) <= MOST_STRESSED
        and all(len(each.orders) == each.order_count for each in instances)
    )
    trades = [trade for each in instances for trade in each.trades]
    return {
        "participant": firm,
        "period": [period.starts_at.isoformat(), period.ends_at.isoformat()],
        "band": chosen and [chosen.starts_at.isoformat(), chosen.ends_at.isoformat()],
        "label": chosen and f"Instance {chosen.number}",
        "close": chosen and chosen.figures.get("close_at"),
        "counts_messages": is_burst,
        "orders": orders if has_all else {},
        "trades": [{"at": trade.at.isoformat(), "price": trade.price} for trade in trades[:MOST_STRESSED]],
    }

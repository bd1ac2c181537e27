from typing import Any

from django import template

from common.web.access import Can, actor_of, is_allowed
from investigations import selectors
from market.models import Trade
from surveillance.models import Alert

register = template.Library()


@register.inclusion_tag("investigations/panel.html", takes_context=True)
def investigation_panel(context: Any, alert: Alert | None = None, trade: Trade | None = None) -> dict[str, Any]:
    """For the page of an alert or a trade. It is empty, and costs no query, for whoever may see no investigation."""
    request, record = context["request"], alert or trade
    if record is None or not is_allowed(request, Can.SEE_INVESTIGATIONS):
        return {}
    return {
        "field": "alerts" if alert else "trades",
        "record": record,
        "where": selectors.whereabouts(actor_of(request), record),
        "may_investigate": is_allowed(request, Can.INVESTIGATE),
    }

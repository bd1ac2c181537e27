"""Small charts, in the form that `pictures.js` draws."""

from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from typing import Any

from rulebook.checks.records import Coordinate, Picture
from rulebook.figures import plain


def wall_clock(at: datetime, zone: tzinfo) -> str:
    """Plotly knows no zones."""
    return at.astimezone(zone).replace(tzinfo=None).isoformat(" ")


def as_json(picture: Picture, zone: tzinfo = UTC) -> dict[str, Any]:
    def written(value: Coordinate) -> str | int:
        if isinstance(value, datetime):
            return wall_clock(value, zone)
        return plain(value) if isinstance(value, Decimal) else value

    return {
        "x_title": f"Time ({zone})" if picture.x_title == "Time" else picture.x_title,
        "y_title": picture.y_title,
        "series": [
            {"name": each.name, "style": each.style, "points": [[written(x), written(y)] for x, y in each.points]}
            for each in picture.series
        ],
    }

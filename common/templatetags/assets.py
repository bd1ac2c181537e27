from functools import cache
from pathlib import Path

from django import template
from django.contrib.staticfiles import finders
from django.templatetags.static import static
from django.utils.html import format_html_join

register = template.Library()

STYLES = "tapewatch/styles"


@register.simple_tag
@cache
def stylesheets() -> str:
    """Links to the tokens and the frame, and then to each component's stylesheet."""
    components = sorted(Path(str(finders.find(STYLES))).glob("*.css"))
    paths = ["tapewatch/app.css", *(f"{STYLES}/{each.name}" for each in components)]
    return format_html_join("\n", '<link rel="stylesheet" href="{}">', ([static(path)] for path in paths))

"""What programs can use of Tapewatch: its Python names with their arguments, flags, columns and routes."""

import ast
import inspect
import json
import pkgutil
from importlib import import_module

from django.core.management import get_commands, load_command_class
from django.urls import get_resolver

from intake.kinds import KINDS

PACKAGES = [
    *("abuse", "accounts", "common", "compliance", "demo", "desk", "intake", "investigations", "market"),
    *("mistrades", "otr", "rulebook", "surveillance", "tapewatch", "webhooks"),
]
# Importing these starts something.
_PROGRAMS = ("__main__", "wsgi", "asgi")


def arguments(thing):
    """As `a b= *c *d=`: a star for one that is given by name only, and `=` for one that may be left out."""
    if not (inspect.isfunction(thing) or inspect.ismethod(thing) or _has_plain_constructor(thing)):
        return None
    marks = {"KEYWORD_ONLY": "*{}", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}
    return " ".join(
        marks.get(each.kind.name, "{}").format(each.name) + "=" * (each.default is not each.empty)
        for each in inspect.signature(thing).parameters.values()
        if not each.name.startswith("_")
    )


def names():
    found = {}
    for package in map(import_module, PACKAGES):
        listed = (each.name for each in pkgutil.walk_packages(package.__path__, f"{package.__name__}."))
        for name in listed:
            if ".migrations" not in name and not name.endswith(_PROGRAMS):
                module = import_module(name)
                found |= _defined(
                    module, ast.parse(inspect.getsource(module) if _has_source(module) else ""), f"{name}:"
                )
    return found


def flags():
    commands = {name: app for name, app in get_commands().items() if app in PACKAGES}
    parsers = {name: load_command_class(app, name).create_parser("", name) for name, app in commands.items()}
    return sorted(f"{name} {flag}" for name, parser in parsers.items() for flag in parser._option_string_actions)


def columns():
    return sorted(f"{name} {column.name}" for name, kind in KINDS.items() for column in kind.columns)


def routes(patterns=None, prefix=""):
    found = []
    for each in get_resolver().url_patterns if patterns is None else patterns:
        path = f"{prefix}{each.pattern}"
        found += routes(each.url_patterns, path) if hasattr(each, "url_patterns") else [path]
    return sorted(set(found))


def _has_source(module):
    return inspect.getsourcefile(module) and inspect.linecache.getlines(module.__file__)


def _has_plain_constructor(thing):
    return inspect.isclass(thing) and ("__init__" in vars(thing) or issubclass(thing, tuple))


def _defined(owner, tree, prefix):
    found = {}
    for node in tree.body:
        targets = node.targets if isinstance(node, ast.Assign) else [getattr(node, "target", node)]
        for name in (getattr(target, "id", None) or getattr(target, "name", "_") for target in targets):
            if not name.startswith("_") and name not in ("Meta", "logger") and hasattr(owner, name):
                found[prefix + name] = arguments(getattr(owner, name))
                if isinstance(node, ast.ClassDef):
                    found |= _defined(getattr(owner, name), node, f"{prefix}{name}.")
    return found


if __name__ == "__main__":
    print(json.dumps({"names": names(), "flags": flags(), "columns": columns(), "routes": routes()}))

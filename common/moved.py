"""Released modules that have moved. Importing an old name gives the very module that has the new one."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

NEW_NAMES = {
    "common.access": "common.web.access",
    "common.api": "common.web.api",
    "common.api_policies": "common.web.api_policies",
    "common.exports": "common.documents.exports",
    "common.filters": "common.web.filters",
    "common.forms": "common.web.forms",
    "common.pictures": "common.web.pictures",
    "common.serializers": "common.web.serializers",
    "common.storage": "common.bulk.storage",
    "common.tables": "common.web.tables",
    "common.views": "common.web.views",
    "common.workspace": "common.bulk.workspace",
    "intake.clocks": "intake.released",
    "intake.codes": "intake.released",
    "intake.columns": "intake.checking.columns",
    "intake.inbox": "intake.doors.inbox",
    "intake.limits": "intake.reading.limits",
    "intake.master_forms": "intake.master_data.forms",
    "intake.matching": "intake.reading.matching",
    "intake.preview": "intake.doors.preview",
    "intake.problems": "intake.checking.problems",
    "intake.repeats": "intake.released",
    "intake.staging": "intake.checking.staging",
    "intake.synonyms": "intake.reading.synonyms",
    **{
        f"surveillance.screening.{name}": "surveillance.screening.released"
        for name in ("derived", "engine", "inputs", "moments", "store", "walk")
    },
}


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in NEW_NAMES else None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns what it finds in `sys.modules` afterwards.
        sys.modules[module.__name__] = import_module(NEW_NAMES[module.__name__])


_FORWARDER = _Forwarder()


def keep_old_names() -> None:
    if _FORWARDER not in sys.meta_path:
        sys.meta_path.append(_FORWARDER)

"""The checks against an engine that shares no logic with them. `benchmarks/simulated.py` tries many more seeds."""

from types import SimpleNamespace

import pytest

from compliance.checks import CHECKS
from compliance.models import CheckRun
from demo import trial, verdict
from demo.exchange import files
from demo.exchange.faults import Fault
from tests.helpers import examples, export, load_folder

LAWFUL = range(examples(2))
FAULTY = range(1000, 1000 + examples(trial.ROUNDS))


@pytest.fixture(scope="module")
def judged(module_db, tmp_path_factory):
    runs = [*map(trial.run, LAWFUL), *(trial.run(seed, trial.one_of_each(seed)) for seed in FAULTY)]
    folder = tmp_path_factory.mktemp("trial")
    files.write(files.together(rows for rows, _ in runs), folder)
    load_folder(folder)
    return SimpleNamespace(breaches=[breach for _, breaches in runs for breach in breaches], alerts=export("alerts"))


def test_every_check_has_several_faults():
    assert {check.code: sum(fault.check == check.code for fault in Fault) >= 3 for check in CHECKS} == dict.fromkeys(
        verdict.CHECKS, True
    )


def test_lawful_days_are_checked_and_raise_no_alert(db, judged):
    products = [f"{kind}{seed}" for seed in LAWFUL for kind in ("FUT", "OPT")]
    raised = [row for row in judged.alerts if row["instrument"].split("-")[0] in products]
    assert verdict.unfounded([], raised) == []
    checked = CheckRun.objects.filter(product__code__in=products, status=CheckRun.Status.CHECKED)
    assert set(checked.values_list("code", flat=True)) >= verdict.CHECKS


@pytest.mark.parametrize("fault", Fault, ids=lambda fault: f"{fault.check}-{fault.name}")
def test_each_fault_is_found_and_blamed_on_the_right_firm(judged, fault):
    breaches = [breach for breach in judged.breaches if breach.fault is fault]
    assert breaches
    assert verdict.missed(breaches, judged.alerts) == []


def test_a_faulty_exchange_raises_no_alert_beside_its_faults(judged):
    assert verdict.unfounded(judged.breaches, judged.alerts) == []

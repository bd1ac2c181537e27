from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from investigations.services import deciding, gathering
from surveillance.models import Alert
from tests.helpers import NOW, trade
from tests.tapewatch.callers import ADMIN, HOSTILE, STAFF, STAFF_NOTE, SUPERVISOR, actions, forms, lists, reading

# The sample investigation's team. Its own tests try a supervisor and an auditor who are not on it.
TEAM = SUPERVISOR | {"auditor"}

PAGES = {
    **reading(TEAM, "investigations investigation investigation-exhibits exhibit exhibit-file"),
    **reading(TEAM, "report report-pdf report-json"),
    **forms(SUPERVISOR, "investigate investigation-gather investigation-note investigation-attach"),
    **forms(SUPERVISOR, "investigation-change investigation-decide investigation-reopen exhibit-set-aside"),
    **forms(SUPERVISOR, "report-edit report-send-back report-filing"),
    **actions(SUPERVISOR, "report-submit report-approve"),
    **reading(STAFF, "venue"),
    **forms(ADMIN, "venue-change"),
}
API = {
    **lists(TEAM, SUPERVISOR, "investigation"),
    "investigation-detail": {"GET": TEAM, "PATCH": SUPERVISOR},
    "report-detail": {"GET": TEAM, "PATCH": SUPERVISOR},
    **reading(TEAM, "investigation-export exhibit-list exhibit-detail exhibit-export exhibit-file"),
    **reading(TEAM, "report-list report-pdf report-json"),
    **actions(SUPERVISOR, "investigation-gather investigation-note investigation-attach investigation-decide"),
    **actions(SUPERVISOR, "investigation-reopen exhibit-set-aside"),
    **actions(SUPERVISOR, "report-submit report-approve report-send-back report-filing"),
    **lists(STAFF, ADMIN, "venue"),
}


def samples(people):
    chief = people.supervisor
    alerts = Alert.objects.order_by("pk")[:1]
    investigation = gathering.begin(chief, NOW, title=STAFF_NOTE, alerts=alerts, trades=[trade("T4")])
    deciding.change(chief, investigation, NOW, team=[people.auditor])
    file = SimpleUploadedFile("<b>proof.html", HOSTILE.encode())
    attached = gathering.attach(chief, investigation, NOW, file=file, description=STAFF_NOTE)
    gathering.note(chief, investigation, NOW, text=STAFF_NOTE)
    deciding.decide(chief, investigation, NOW, decision="report", reasons=STAFF_NOTE)
    return {name: reverse(name, args=[attached.pk]) for name in ("exhibit-file", "api:exhibit-file")}

from tests.tapewatch.callers import ADMIN, STAFF, SUPERVISOR, actions, forms, lists, reading

PAGES = {
    **reading(STAFF, "coverage checks"),
    **forms(ADMIN, "check-start check-parameters"),
    **forms(SUPERVISOR, "break-off"),
}
API = {
    **reading(STAFF, "check-list coverage-list checkparameters-detail breakoff-detail"),
    **lists(STAFF, SUPERVISOR, "breakoff"),
    **lists(STAFF, ADMIN, "checkparameters"),
    **actions(ADMIN, "check-start"),
}

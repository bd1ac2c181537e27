from tests.tapewatch.callers import EVERYBODY, STAFF, reading

PAGES = {
    **reading(EVERYBODY, "healthz schema api-docs"),
    **reading(STAFF, "metrics"),
}
API = {
    **reading(STAFF, "failure-list"),
}

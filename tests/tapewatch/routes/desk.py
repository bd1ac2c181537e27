from tests.tapewatch.callers import PARTIES, PEOPLE, STAFF, SUPERVISOR, actions, forms, reading

PAGES = {
    **reading(PEOPLE, "home search pulse trades pulse-stream"),
    **reading(STAFF, "instruments instrument replay participants participant positions alerts alert"),
    **reading(PARTIES, "trade"),
    **forms(SUPERVISOR, "alerts-work"),
}
API = {
    **reading(PEOPLE, "instrument-list instrument-detail instrument-chart trade-list trade-export search-list"),
    **reading(
        STAFF, "instrument-replay instrument-picture alert-list alert-detail alert-counts alert-export position-list"
    ),
    **reading(PARTIES, "trade-detail"),
    **actions(SUPERVISOR, "alert-work"),
}

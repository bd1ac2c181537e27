from tests.tapewatch.callers import EVERYBODY, PARTIES, PEOPLE, STAFF, SUPERVISOR, actions, forms, reading

PAGES = {
    **reading(PEOPLE, "home search pulse trades pulse-stream"),
    **reading(STAFF, "instruments instrument replay participants participant positions alerts alert market"),
    **reading(PARTIES, "trade"),
    **forms(SUPERVISOR, "alerts-work alert-notify"),
}
API = {
    **reading(PEOPLE, "instrument-list instrument-detail instrument-chart trade-list trade-export search-list"),
    **reading(
        STAFF, "instrument-replay instrument-picture alert-list alert-detail alert-counts alert-export position-list"
    ),
    **reading(PARTIES, "trade-detail"),
    **actions(SUPERVISOR, "alert-work alert-notify"),
    **reading(SUPERVISOR, "call-list"),
    **reading(STAFF, "market-list alert-ranked alert-losers case-ranked first-step-list"),
    **reading(EVERYBODY, "code-list"),
}


def samples(people):
    return {"api:code-list": "/api/v1/codes/?of=participant"}

from tests.tapewatch.callers import ADMIN, OPERATORS, STAFF, actions, forms, lists, reading

PAGES = {
    **reading(STAFF, "loads load load-problems profiles"),
    **forms(OPERATORS, "profile-delete participant-change product-change instrument-change upload load-prepare"),
    **forms(OPERATORS, "load-withdraw participant-add product-add instrument-add"),
}
API = {
    **reading(STAFF, "load-detail load-problems profile-list profile-detail"),
    **actions(OPERATORS, "profile-remove load-preview load-start load-withdraw"),
    **lists(STAFF, OPERATORS, "load"),
    **actions(ADMIN | {"feed"}, "feed-list"),
}

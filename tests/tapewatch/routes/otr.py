from tests.tapewatch.callers import ADMIN, ALPHA, PEOPLE, STAFF, actions, forms, lists, reading

PAGES = {
    **reading(PEOPLE, "otr otr-daily otr-parameters"),
    **reading(STAFF | ALPHA, "otr-month"),
    **forms(ADMIN, "otr-edit"),
}
API = {
    **reading(PEOPLE, "ratio-list ratio-export ratio-heat-map dailyratio-list dailyratio-export"),
    **reading(PEOPLE, "monthlyparameters-detail dailyparameters-detail obligations-detail"),
    **reading(STAFF | ALPHA, "ratio-detail ratio-days ratio-projection dailyratio-detail"),
    **lists(PEOPLE, ADMIN, "monthlyparameters dailyparameters obligations"),
    **actions(ADMIN, "monthlyparameters-what-if dailyparameters-what-if"),
}

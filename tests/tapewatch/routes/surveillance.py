from tests.tapewatch.callers import (
    ADMIN,
    EVERYBODY,
    OPERATORS,
    PEOPLE,
    STAFF,
    SUPERVISOR,
    actions,
    forms,
    lists,
    reading,
)

PAGES = {
    **reading(EVERYBODY, "public-ranges"),
    **reading(STAFF, "products product fast-markets settings"),
    **forms(ADMIN, "range-editor settings-change"),
    **forms(OPERATORS, "fast-market-declare fast-market-end"),
    **forms(SUPERVISOR, "determine"),
}
API = {
    **reading(EVERYBODY, "rangetable-detail fastmarket-detail"),
    **reading(PEOPLE, "product-list product-detail"),
    **reading(STAFF, "determination-detail"),
    **lists(EVERYBODY, ADMIN, "rangetable"),
    **lists(EVERYBODY, OPERATORS, "fastmarket"),
    **lists(STAFF, SUPERVISOR, "determination"),
    **lists(STAFF, ADMIN, "setting"),
    **actions(ADMIN, "rangetable-back-test"),
    **actions(OPERATORS, "fastmarket-end"),
}

from tests.helpers import NOW
from tests.tapewatch.callers import ADMIN, actions, forms, lists, reading
from webhooks import services

PAGES = {
    **reading(ADMIN, "webhooks webhook"),
    **forms(ADMIN, "webhook-add webhook-change webhook-remove webhook-secret"),
    **actions(ADMIN, "webhook-test delivery-send-again"),
}
API = {
    **lists(ADMIN, ADMIN, "endpoint"),
    "endpoint-detail": {"GET": ADMIN, "PATCH": ADMIN},
    **reading(ADMIN, "delivery-list delivery-detail"),
    **actions(ADMIN, "endpoint-remove endpoint-replace-secret endpoint-test delivery-send-again"),
}


def samples(people):
    """Nothing is sent: these tests run no sweep."""
    endpoint = services.add(people.admin, NOW, name="Chat", url="https://chat.example/", events=["alert.urgent"])
    delivery = services.send_test(people.admin, endpoint, NOW)
    page = endpoint.get_absolute_url()
    return {
        "webhook": page,
        **{f"webhook-{step}": f"{page}{step}/" for step in ("change", "remove", "test")},
        "webhook-secret": f"{page}replace-secret/",
        "delivery-send-again": f"/webhooks/deliveries/{delivery.pk}/send-again/",
    }

from django.urls import path
from rest_framework.routers import SimpleRouter

from webhooks import api, views

urlpatterns = [
    path("webhooks/", views.Endpoints.as_view(), name="webhooks"),
    path("webhooks/add/", views.Add.as_view(), name="webhook-add"),
    path("webhooks/<int:pk>/", views.EndpointPage.as_view(), name="webhook"),
    path("webhooks/<int:pk>/change/", views.Change.as_view(), name="webhook-change"),
    path("webhooks/<int:pk>/remove/", views.Remove.as_view(), name="webhook-remove"),
    path("webhooks/<int:pk>/replace-secret/", views.ReplaceSecret.as_view(), name="webhook-secret"),
    path("webhooks/<int:pk>/test/", views.SendTest.as_view(), name="webhook-test"),
    path("webhooks/deliveries/<int:pk>/send-again/", views.SendAgain.as_view(), name="delivery-send-again"),
]

router = SimpleRouter()
router.register("webhooks", api.Webhooks)
router.register("webhook-deliveries", api.WebhookDeliveries)

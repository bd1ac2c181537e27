from django.urls import path
from rest_framework.routers import SimpleRouter

from compliance import api, views

urlpatterns = [
    path("coverage/", views.Coverage.as_view(), name="coverage"),
    path("checks/", views.Checks.as_view(), name="checks"),
    path("checks/start/", views.SetCheckStart.as_view(), name="check-start"),
    path("products/<int:pk>/checks/", views.EditCheckParameters.as_view(), name="check-parameters"),
    path("break-offs/new/", views.RecordBreakOff.as_view(), name="break-off"),
]

router = SimpleRouter()
router.register("checks", api.Checks, basename="check")
router.register("coverage", api.Coverage, basename="coverage")
router.register("check-parameters", api.Parameters)
router.register("break-offs", api.BreakOffs)

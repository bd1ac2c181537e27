from django.urls import path
from rest_framework.routers import SimpleRouter

from abuse import api, views

urlpatterns = [
    path("patterns/", views.Patterns.as_view(), name="patterns"),
    path("patterns/<slug:code>/", views.PatternPage.as_view(), name="pattern"),
    path("patterns/<slug:code>/change/", views.ChangeThresholds.as_view(), name="pattern-change"),
    path("participants/<int:pk>/conduct/", views.Conduct.as_view(), name="participant-conduct"),
]

router = SimpleRouter()
router.register("alerts", api.AlertEvidence)
router.register("participants", api.ParticipantConduct)
router.register("patterns", api.Patterns, basename="pattern")
router.register("threshold-changes", api.ThresholdChanges)

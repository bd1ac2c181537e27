from django.urls import path
from rest_framework.routers import SimpleRouter

from otr import api, views
from otr.regimes import SETS

urlpatterns = [
    path("otr/", views.Ratios.as_view(), name="otr"),
    path("otr/daily/", views.DailyRatios.as_view(), name="otr-daily"),
    path("otr/parameters/", views.Parameters.as_view(), name="otr-parameters"),
    path("otr/parameters/<slug:name>/", views.EditParameters.as_view(), name="otr-edit"),
    path("otr/<month>/<int:participant>/<int:product>/", views.MonthPage.as_view(), name="otr-month"),
]

router = SimpleRouter()
router.register("otr/ratios", api.Ratios)
router.register("otr/daily-ratios", api.DailyRatios)
for each in SETS.values():
    router.register(f"otr/parameters/{each.name}", api.parameters_viewset(each))

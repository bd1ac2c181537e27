from django.urls import path
from rest_framework.routers import SimpleRouter

from desk import api
from desk.views import alerts, home, market, pulse

urlpatterns = [
    path("", home.Home.as_view(), name="home"),
    path("search/", home.Search.as_view(), name="search"),
    path("pulse/", pulse.Pulse.as_view(), name="pulse"),
    path("trades/", market.Trades.as_view(), name="trades"),
    path("trades/<int:pk>/", market.TradePage.as_view(), name="trade"),
    path("instruments/", market.Instruments.as_view(), name="instruments"),
    path("instruments/<int:pk>/", market.InstrumentPage.as_view(), name="instrument"),
    path("instruments/<int:pk>/replay/", market.Replay.as_view(), name="replay"),
    path("participants/", market.Participants.as_view(), name="participants"),
    path("participants/<int:pk>/", market.ParticipantPage.as_view(), name="participant"),
    path("participants/<int:pk>/positions/", market.Positions.as_view(), name="positions"),
    path("alerts/", alerts.Alerts.as_view(), name="alerts"),
    path("alerts/work/", alerts.Work.as_view(), name="alerts-work"),
    path("alerts/<int:pk>/", alerts.AlertPage.as_view(), name="alert"),
]

router = SimpleRouter()
router.register("trades", api.Trades)
router.register("instruments", api.Instruments)
router.register("alerts", api.Alerts)
router.register("positions", api.Positions, basename="position")
router.register("search", api.Search, basename="search")

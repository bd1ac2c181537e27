from django.urls import path
from rest_framework.routers import SimpleRouter

from desk import alert_api, api, codes, first_steps
from desk.overview import api as overview_api
from desk.views import alerts, home, market, overview, pulse, trades

urlpatterns = [
    path("", home.Home.as_view(), name="home"),
    path("search/", home.Search.as_view(), name="search"),
    path("pulse/", pulse.Pulse.as_view(), name="pulse"),
    path("market/", overview.MarketPage.as_view(), name="market"),
    path("trades/", trades.Trades.as_view(), name="trades"),
    path("trades/<int:pk>/", trades.TradePage.as_view(), name="trade"),
    path("instruments/", market.Instruments.as_view(), name="instruments"),
    path("instruments/<int:pk>/", market.InstrumentPage.as_view(), name="instrument"),
    path("instruments/<int:pk>/replay/", market.Replay.as_view(), name="replay"),
    path("participants/", market.Participants.as_view(), name="participants"),
    path("participants/<int:pk>/", market.ParticipantPage.as_view(), name="participant"),
    path("participants/<int:pk>/positions/", market.Positions.as_view(), name="positions"),
    path("alerts/", alerts.Alerts.as_view(), name="alerts"),
    path("alerts/work/", alerts.Work.as_view(), name="alerts-work"),
    path("alerts/<int:pk>/", alerts.AlertPage.as_view(), name="alert"),
    path("alerts/<int:pk>/notify/", alerts.Notify.as_view(), name="alert-notify"),
]

router = SimpleRouter()
router.register("trades", api.Trades)
router.register("instruments", api.Instruments)
router.register("alerts", alert_api.Alerts)
router.register("supervisor-calls", alert_api.Calls, basename="call")
router.register("market", overview_api.Market, basename="market")
router.register("codes", codes.Codes, basename="code")
router.register("first-steps", first_steps.FirstSteps, basename="first-step")
router.register("positions", api.Positions, basename="position")
router.register("search", api.Search, basename="search")

from django.urls import path
from rest_framework.routers import SimpleRouter

from surveillance import api, views

urlpatterns = [
    path("products/", views.Products.as_view(), name="products"),
    path("products/<int:pk>/", views.ProductPage.as_view(), name="product"),
    path("products/<int:pk>/ranges/", views.RangeEditor.as_view(), name="range-editor"),
    path("public/ranges/", views.PublicRanges.as_view(), name="public-ranges"),
    path("fast-markets/", views.FastMarkets.as_view(), name="fast-markets"),
    path("fast-markets/new/", views.DeclareFastMarket.as_view(), name="fast-market-declare"),
    path("fast-markets/<int:pk>/end/", views.EndFastMarket.as_view(), name="fast-market-end"),
    path("instruments/<int:pk>/determine/", views.Determine.as_view(), name="determine"),
    path("settings/", views.Settings.as_view(), name="settings"),
    path("settings/change/", views.ChangeSettings.as_view(), name="settings-change"),
]

router = SimpleRouter()
router.register("products", api.Products)
router.register("range-tables", api.RangeTables)
router.register("fast-markets", api.FastMarkets)
router.register("determinations", api.Determinations)
router.register("settings", api.Settings, basename="setting")

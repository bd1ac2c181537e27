from django.urls import path
from rest_framework.routers import SimpleRouter

from intake import api, views

urlpatterns = [
    path("data/", views.Loads.as_view(), name="loads"),
    path("data/upload/", views.Upload.as_view(), name="upload"),
    path("data/<int:pk>/", views.LoadPage.as_view(), name="load"),
    path("data/<int:pk>/prepare/", views.Prepare.as_view(), name="load-prepare"),
    path("data/<int:pk>/problems/", views.Problems.as_view(), name="load-problems"),
    path("data/<int:pk>/withdraw/", views.Withdraw.as_view(), name="load-withdraw"),
]

router = SimpleRouter()
router.register("loads", api.Loads)
router.register("feed", api.Feed, basename="feed")

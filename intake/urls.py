from django.urls import path
from rest_framework.routers import SimpleRouter

from intake import api, master_forms, views

urlpatterns = [
    path("data/", views.Loads.as_view(), name="loads"),
    path("data/upload/", views.Upload.as_view(), name="upload"),
    *(
        path(f"{name}s/new/", views.AddRecord.as_view(form_class=form, title=title), name=f"{name}-add")
        for name, form, title in (
            ("participant", master_forms.ParticipantForm, "Add a participant"),
            ("product", master_forms.ProductForm, "Add a product"),
            ("instrument", master_forms.InstrumentForm, "Add an instrument"),
        )
    ),
    path("data/<int:pk>/", views.LoadPage.as_view(), name="load"),
    path("data/<int:pk>/prepare/", views.Prepare.as_view(), name="load-prepare"),
    path("data/<int:pk>/problems/", views.Problems.as_view(), name="load-problems"),
    path("data/<int:pk>/withdraw/", views.Withdraw.as_view(), name="load-withdraw"),
]

router = SimpleRouter()
router.register("loads", api.Loads)
router.register("feed", api.Feed, basename="feed")

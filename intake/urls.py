from django.urls import path
from rest_framework.routers import SimpleRouter

from intake import api, views
from intake.master_data import change_forms
from intake.master_data import forms as master_forms
from intake.master_data import views as master_views

urlpatterns = [
    path("data/", views.Loads.as_view(), name="loads"),
    path("data/upload/", views.Upload.as_view(), name="upload"),
    *(
        path(f"{name}s/new/", master_views.AddRecord.as_view(form_class=form, title=title), name=f"{name}-add")
        for name, form, title in (
            ("participant", master_forms.ParticipantForm, "Add a participant"),
            ("product", master_forms.ProductForm, "Add a product"),
            ("instrument", master_forms.InstrumentForm, "Add an instrument"),
        )
    ),
    *(
        path(f"{name}s/<int:pk>/change/", master_views.ChangeRecord.as_view(form_class=form), name=f"{name}-change")
        for name, form in (
            ("participant", change_forms.ChangeParticipantForm),
            ("product", change_forms.ChangeProductForm),
            ("instrument", change_forms.ChangeInstrumentForm),
        )
    ),
    path("data/profiles/", views.Profiles.as_view(), name="profiles"),
    path("data/profiles/<int:pk>/delete/", views.DeleteProfile.as_view(), name="profile-delete"),
    path("data/<int:pk>/", views.LoadPage.as_view(), name="load"),
    path("data/<int:pk>/prepare/", views.Prepare.as_view(), name="load-prepare"),
    path("data/<int:pk>/problems/", views.Problems.as_view(), name="load-problems"),
    path("data/<int:pk>/withdraw/", views.Withdraw.as_view(), name="load-withdraw"),
]

router = SimpleRouter()
router.register("loads", api.Loads)
router.register("profiles", api.Profiles)
router.register("feed", api.Feed, basename="feed")

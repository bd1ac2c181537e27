from dataclasses import replace
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from django.db.models import Count, Q
from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django_htmx.http import HTMX_STOP_POLLING

from common.errors import Refusal
from common.web.access import Can
from common.web.forms import ReasonForm
from common.web.views import ActionPage, Guarded, ListPage, Page
from intake import filters, forms, kinds, pipeline, services, tables
from intake.checking.problems import Problem
from intake.doors import preview, profiles, uploads
from intake.doors.trial import Trial
from intake.master_data.views import AddRecord as AddRecord
from intake.models import Piece, Profile
from intake.options import Options
from intake.storing import outcomes
from market.models import Load


class Loads(ListPage):
    permission = Can.SEE_MARKET
    template_name = "intake/loads.html"
    title = "Data"
    live = True
    table_class = tables.LoadTable
    filterset_class = filters.LoadFilters
    empty = "Nothing has been loaded. Begin with participants and products, then ranges, then trades."
    upload_form = forms.UploadForm()
    all_kinds = list(kinds.KINDS.values())

    def records(self) -> Any:
        """A feed's good batches would drown everything else, so they show only when asked for."""
        loads = Load.objects.select_related("loaded_by").defer("footprint", "problems")
        return loads if self.request.GET.get("door") else loads.exclude(door=Load.Door.FEED, status=Load.Status.DONE)


class Upload(ActionPage):
    permission = Can.LOAD
    form_class = forms.UploadForm
    title = "Upload a file"
    button = "Upload"

    def perform(self, **values: Any) -> str:
        return reverse("load-prepare", args=[services.receive_upload(self.actor, values["file"], self.now).pk])


class AboutLoad(Guarded):
    @cached_property
    def load(self) -> Load:
        return get_object_or_404(Load, pk=self.kwargs["pk"])


class Prepare(AboutLoad, ActionPage):
    permission = Can.LOAD
    template_name = "intake/prepare.html"
    form_class = forms.LoadOptionsForm

    @cached_property
    def seen(self) -> preview.Preview:
        if not self.load.file:
            raise Http404
        if self.request.method == "POST":
            # The options could not be read. What was typed stays, beside the columns of the kind that was chosen.
            kind = self.request.POST.get("kind", "")
            return replace(preview.preview(self.load, kind if kind in kinds.KINDS else "", Options()), trial=Trial())
        name = self.request.GET.get("profile")
        if name and (profile := next((each for each in self.profiles if each.name == name), None)):
            return preview.preview(self.load, profile.kind, profiles.applied(profile))
        return preview.preview(self.load, options=None if name is None else Options())

    @cached_property
    def profiles(self) -> list[Profile]:
        return list(Profile.objects.named())

    def get_initial(self) -> dict[str, Any]:
        if self.request.method == "POST":
            return {}
        return {**forms.initial_from(self.seen.options), "kind": self.seen.kind and self.seen.kind.name}

    def get_form_kwargs(self) -> dict[str, Any]:
        given = super().get_form_kwargs()
        return given | {"data": forms.with_answers(given["data"])} if "data" in given else given

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        seen, context = self.seen, super().get_context_data(**kwargs)
        fields = [(field, field.errors) for field in context["form"].visible_fields()]
        asked = [*seen.trial.options, *(["skip_bad_rows"] if seen.trial.may_skip else [])]
        typed = context["form"].data.dict() if context["form"].errors else {}
        required = [column.name for column in seen.kind.columns if column.required] if seen.kind else []
        return context | {
            "seen": seen,
            "mapping": forms.MappingForm(seen=seen, initial=typed),
            "missing": [name for name in required if not (seen.matching.gives(name) or typed.get(f"map-{name}"))],
            "profiles": self.profiles,
            "kinds_of_row": list(seen.trial.mixed.counts.items()) if seen.trial.mixed else [],
            "asked_fields": [each for each in fields if each[0].name in asked],
            "other_fields": [each for each in fields if each[0].name not in asked],
        }

    def perform(self, *, kind: str, remember: bool, save_profile: str = "", **values: Any) -> Any:
        if not self.load.file:
            raise Http404
        options = forms.options_from(values | forms.mapped(self.form.data, kind))
        self.seen = seen = preview.preview(self.load, kind, options)
        if not self.confirmed:
            return self.again()
        if seen.kind is None or seen.matching.problems:
            raise Refusal(seen.error or "Choose the kind, and match its required columns.")
        if seen.trial.has_questions:
            raise Refusal("Nothing is loaded yet: answer the question below first.")
        self.done = f"The profile {save_profile} is saved." if save_profile else ""
        return uploads.start(
            self.actor, self.load, seen, self.now, kind=seen.kind.name, remember=remember, save_profile=save_profile
        )


class LoadPage(AboutLoad, Page):
    permission = Can.SEE_MARKET
    template_name = "intake/load.html"
    live = True

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        self.live_seconds = 1 if self.load.is_waiting else 60
        response = super().get(request, *args, **kwargs)
        if "HX-Request" in request.headers and self.load.status == Load.Status.DONE:
            # Counting a large load's trades is too much to do every second.
            response.status_code = HTMX_STOP_POLLING
        return response

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        load, stages = self.load, pipeline.STAGES
        outcome = outcomes.of(load)
        return super().get_context_data(
            load=load,
            problems=[Problem(*each) for each in load.problems],
            options=profiles.as_flags(load.options),
            outcome=outcome,
            trades_query=urlencode(outcome.filters) if outcome else "",
            step=stages.index(load.stage) + 1 if load.stage in stages else 0,
            steps=len(stages),
            pieces=Piece.objects.filter(load_id=load.pk).aggregate(
                all=Count("pk"), read=Count("pk", filter=Q(status=Piece.Status.READ))
            ),
        )


class Profiles(ListPage):
    permission = Can.SEE_MARKET
    title = "Profiles"
    intro = "A profile keeps the options that a venue's files need. To change one, save it again under its name."
    table_class = tables.ProfileTable
    empty = "No profile yet. Save one when you upload a file, or with: tapewatch load KIND FILE --save-profile NAME"

    def records(self) -> Any:
        return Profile.objects.named().select_related("saved_by")


class DeleteProfile(ActionPage):
    permission = Can.LOAD
    button = "Delete"
    done = "The profile is deleted."

    @cached_property
    def profile(self) -> Profile:
        return get_object_or_404(Profile.objects.named(), pk=self.kwargs["pk"])

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        self.title = f"Delete the profile {self.profile}"
        self.intro = "What was loaded with it stays. The watched folder will read its venue's files without it."
        return super().get_context_data(**kwargs)

    def perform(self) -> str:
        profiles.delete(self.actor, self.profile, self.now)
        return reverse("profiles")


def problems_response(load: Load) -> FileResponse:
    if not load.problems_file:
        raise Http404
    return FileResponse(load.problems_file.open("rb"), as_attachment=True, filename=f"load-{load.pk}-problems.csv")


class Problems(AboutLoad):
    permission = Can.SEE_MARKET

    def get(self, request: HttpRequest, pk: int) -> FileResponse:
        return problems_response(self.load)


class Withdraw(AboutLoad, ActionPage):
    permission = Can.LOAD
    form_class = ReasonForm
    button = "Withdraw"
    done = "The load is withdrawn."

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        self.title = f"Withdraw {self.load}"
        self.intro = (
            f"This removes the rows of {self.load.kind} that it added ({self.load.added:,}), but for those that a "
            "later file brought too, and works everything out again. It is refused if a case rests on them."
        )
        return super().get_context_data(**kwargs)

    def perform(self, **values: Any) -> Any:
        services.withdraw(self.actor, self.load, self.now, **values)
        return self.load

from dataclasses import asdict
from functools import cached_property
from typing import Any

from django.db.models import Count, Q
from django.http import FileResponse, Http404, HttpRequest
from django.shortcuts import get_object_or_404
from django.urls import reverse

from common.access import Can
from common.errors import Refusal
from common.forms import ReasonForm
from common.views import ActionPage, Guarded, ListPage, Page
from intake import filters, forms, kinds, pipeline, preview, services, tables
from intake.models import Piece
from intake.problems import Problem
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


class AddRecord(ActionPage):
    permission = Can.LOAD
    button = "Add"
    form: Any

    def perform(self, **values: Any) -> Any:
        services.enter_row(self.actor, str(self.form.model._meta.verbose_name_plural), values, self.now)
        return self.form.stored()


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
        return preview.preview(self.load)

    def get_initial(self) -> dict[str, Any]:
        if self.request.method == "POST":
            return {}
        return {**asdict(self.seen.options), "kind": self.seen.kind and self.seen.kind.name}

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        return super().get_context_data(seen=self.seen, mapping=forms.MappingForm(seen=self.seen), **kwargs)

    def perform(self, *, kind: str, remember: bool, **values: Any) -> Any:
        options = forms.options_from(values | forms.mapped(self.request.POST, kind))
        self.seen = seen = preview.preview(self.load, kind, options)
        if not self.confirmed:
            return self.again()
        if seen.kind is None or seen.matching.problems:
            raise Refusal(seen.error or "Choose the kind, and match its required columns.")
        if remember:
            preview.save_mapping(self.actor, seen.header, seen.kind.name, options)
        return services.enqueue(self.actor, self.load, kind=seen.kind.name, options=options)


class LoadPage(AboutLoad, Page):
    permission = Can.SEE_MARKET
    template_name = "intake/load.html"
    live = True
    live_seconds = 1

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        load, stages = self.load, pipeline.STAGES
        return super().get_context_data(
            load=load,
            problems=[Problem(*each) for each in load.problems],
            options={name: value for name, value in load.options.items() if value},
            step=stages.index(load.stage) + 1 if load.stage in stages else 0,
            steps=len(stages),
            pieces=Piece.objects.filter(load_id=load.pk).aggregate(
                all=Count("pk"), read=Count("pk", filter=Q(status=Piece.Status.READ))
            ),
        )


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
            f"This removes the rows of {self.load.kind} that it added ({self.load.added:,}), even if a later file had "
            "them too, and works everything out again. It is refused if a case rests on them."
        )
        return super().get_context_data(**kwargs)

    def perform(self, **values: Any) -> Any:
        services.withdraw(self.actor, self.load, self.now, **values)
        return self.load

"""The three kinds of page. Each must state the permission that it needs."""

from datetime import datetime, tzinfo
from http import HTTPStatus
from typing import TYPE_CHECKING, Any, ClassVar

import django_tables2 as tables
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.cache import add_never_cache_headers
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.text import slugify
from django.views.generic import FormView, TemplateView, View
from django_filters import FilterSet
from django_tables2.rows import BoundRows

from common.documents import exports
from common.errors import Busy, Refusal
from common.web import arrival
from common.web.access import Can, actor_of, is_allowed
from common.web.forms import Form
from common.web.tables import Paginator, sheet_of

if TYPE_CHECKING:
    from django.contrib.auth.models import _User as User


class Guarded(View):
    permission: ClassVar[Can]
    now: datetime
    # The time of receipt, however long the request then waited for a thread or a lock.
    arrived_at: datetime

    @classmethod
    def as_view(cls, **initkwargs: Any) -> Any:
        view: Any = super().as_view(**initkwargs)
        view.login_required = cls.permission is not Can.ANYONE
        return view

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        self.now, self.arrived_at = timezone.now(), arrival.of(request)
        if not is_allowed(request, self.permission):
            raise PermissionDenied
        response = super().dispatch(request, *args, **kwargs)
        add_never_cache_headers(response)
        return response

    @property
    def actor(self) -> "User":
        return actor_of(self.request)


class Page(Guarded, TemplateView):
    """The template reads what it shows from `view`."""

    title = ""
    # A live page fetches itself again, and swaps in the regions marked `hx-swap-oob`. It does so when
    # the pulse has news for its reader or one of its countdowns ends, and after so many seconds without.
    live = False
    live_seconds = 10


class ListPage(Page):
    """A list that filters, sorts, pages and exports, with its state in the URL."""

    template_name = "common/list.html"
    table_class: type[tables.Table]
    filterset_class: type[FilterSet] | None = None
    intro = ""
    empty = "Nothing here yet."
    per_page = 50

    def records(self) -> Any:
        raise NotImplementedError

    def urgent(self, records: Any) -> list[Any]:
        """Those of the records that stand before all others, until the reader sorts the list."""
        return []

    def hidden_columns(self) -> list[str]:
        return []

    def sheet(self, records: Any) -> exports.Sheet:
        return sheet_of(self.table, slugify(self.title))

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        records = self.records()
        self.filters = None
        if self.filterset_class:
            self.filters = self.filterset_class(request.GET, records, request=request)
            records = self.filters.qs if self.filters.is_valid() else records.none()
        self.filtered = records
        file_format = request.GET.get("export")
        if file_format not in exports.FORMATS:
            self._show_page(records)
            return super().get(request, *args, **kwargs)
        self.table = self.table_class(records, exclude=self.hidden_columns())
        tables.RequestConfig(request, paginate=False).configure(self.table)
        try:
            return exports.download(self.sheet(records), str(file_format))
        except Refusal as refusal:
            messages.error(request, str(refusal))
            return redirect(request.path)

    def _show_page(self, records: Any) -> None:
        urgent = [] if self.request.GET.get("sort") else self.urgent(records)
        narrowed = self.filters is not None and self.filters.form.has_changed()
        # Ordering by urgency in SQL would have to read every record, where an index now finds one page of them.
        self.table = self.table_class(
            records.exclude(pk__in=[record.pk for record in urgent]) if urgent else records,
            exclude=self.hidden_columns(),
            empty_text="Nothing matches these filters." if narrowed else self.empty,
        )
        paging = {"per_page": self.per_page, "paginator_class": Paginator}
        tables.RequestConfig(self.request, paginate=paging).configure(self.table)
        page = self.table.page
        if urgent and page.number == 1:
            page.object_list = [*BoundRows(urgent, self.table), *page.object_list]


class ActionPage(Guarded, FormView):
    """A form that calls one service. A refusal shows on the form, which keeps what was typed."""

    template_name = "common/form.html"
    form_class: type[BaseForm] = Form
    title = ""
    intro = ""
    button = "Save"
    done = ""

    def zone(self) -> tzinfo | None:
        """The clock on which the form's times are read, if not the exchange's."""
        return None

    def get_form_kwargs(self) -> dict[str, Any]:
        return {**super().get_form_kwargs(), "zone": self.zone()}

    def get_initial(self) -> dict[str, Any]:
        """A link can fill the form in."""
        return self.request.GET.dict()

    def perform(self, *args: Any, **values: Any) -> Any:
        """Carry the action out, and return where to go next, or a response."""
        raise NotImplementedError

    def form_valid(self, form: BaseForm) -> HttpResponse:
        self.form = form
        try:
            target = self.perform(**form.cleaned_data)
        except Refusal as refusal:
            shown = refusal.field in form.fields and not form[str(refusal.field)].is_hidden
            form.add_error(refusal.field if shown else None, str(refusal))
            return self.form_invalid(form)
        except Busy as busy:
            form.add_error(None, str(busy))
            response = self.form_invalid(form)
            response.status_code, response["Retry-After"] = HTTPStatus.SERVICE_UNAVAILABLE, busy.retry_after
            return response
        if isinstance(target, HttpResponse):
            return target
        if self.done:
            messages.success(self.request, self.done)
        return redirect(target)

    def next_or(self, default: str) -> str:
        """Where the link or form that led here wants to go back to."""
        wanted = self.request.POST.get("next") or self.request.GET.get("next", "")
        return wanted if wanted.startswith("/") and url_has_allowed_host_and_scheme(wanted, None) else default

    def unless_waiting(self, approval: object | None) -> None:
        if approval:
            self.done = "Nothing has changed yet: this now waits for a second person, under Approvals."

    @property
    def this_second(self) -> datetime:
        return self.now.replace(microsecond=0)

    def again(self, **context: Any) -> HttpResponse:
        """Show the form once more, as with a preview beside it."""
        return self.render_to_response(self.get_context_data(form=self.form, **context))

    @property
    def confirmed(self) -> bool:
        """Whether the sender pressed the button that follows a preview."""
        return "confirm" in self.request.POST

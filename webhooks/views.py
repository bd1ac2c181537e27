from functools import cached_property
from typing import Any

from django.contrib import messages
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from common.web.access import Can
from common.web.views import ActionPage, Guarded, ListPage
from webhooks import selectors, services
from webhooks.filters import DeliveryFilters
from webhooks.forms import EndpointForm
from webhooks.models import Delivery, Endpoint
from webhooks.tables import DeliveryTable, EndpointTable


class Endpoints(ListPage):
    permission = Can.CONFIGURE
    template_name = "webhooks/endpoints.html"
    title = "Webhooks"
    intro = "Other systems hear of new applications and urgent alerts by signed requests, which are retried."
    table_class = EndpointTable
    empty = "No system is told yet. Add an endpoint, and send it a test."
    live = True

    def records(self) -> Any:
        return selectors.endpoints()


class Add(ActionPage):
    permission = Can.CONFIGURE
    form_class = EndpointForm
    title = "Add an endpoint"
    button = "Add"

    def perform(self, **values: Any) -> HttpResponse:
        return _secret_of(self.request, services.add(self.actor, self.now, **values))


class AboutEndpoint(Guarded):
    permission = Can.CONFIGURE

    @cached_property
    def endpoint(self) -> Endpoint:
        return get_object_or_404(Endpoint.objects.kept(), pk=self.kwargs["pk"])


class EndpointPage(AboutEndpoint, ListPage):
    template_name = "webhooks/endpoint.html"
    title = "Deliveries"
    table_class = DeliveryTable
    filterset_class = DeliveryFilters
    empty = "Nothing has been sent yet. Send a test."
    live = True
    live_seconds = 3

    def records(self) -> Any:
        return selectors.deliveries().filter(endpoint=self.endpoint)


class Change(AboutEndpoint, ActionPage):
    form_class = EndpointForm
    title = "Change the endpoint"
    done = "Saved."

    def get_initial(self) -> dict[str, Any]:
        return {name: getattr(self.endpoint, name) for name in EndpointForm.base_fields}

    def perform(self, **values: Any) -> Endpoint:
        return services.change(self.actor, self.endpoint, self.now, **values)


class Remove(AboutEndpoint, ActionPage):
    intro = "It is sent nothing more, and its log goes out of sight. This cannot be undone."
    button = "Remove"
    done = "The endpoint is removed."

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        self.title = f"Remove {self.endpoint}"
        return super().get_context_data(**kwargs)

    def perform(self, **values: Any) -> str:
        services.remove(self.actor, self.endpoint, self.now)
        return "webhooks"


class ReplaceSecret(AboutEndpoint, ActionPage):
    intro = "For 24 hours, requests are signed with both the old and the new secret."
    button = "Replace the secret"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        self.title = f"A new secret for {self.endpoint}"
        return super().get_context_data(**kwargs)

    def perform(self, **values: Any) -> HttpResponse:
        return _secret_of(self.request, services.replace_secret(self.actor, self.endpoint, self.now))


class SendTest(AboutEndpoint, ActionPage):
    http_method_names = ["post"]
    done = "It is on its way. The log shows the answer."

    def perform(self, **values: Any) -> Endpoint:
        return services.send_test(self.actor, self.endpoint, self.now).endpoint

    def form_invalid(self, form: BaseForm) -> HttpResponse:
        """There is no form to show again."""
        messages.error(self.request, " ".join(map(str, form.non_field_errors())))
        return redirect(self.endpoint)


class SendAgain(SendTest):
    @cached_property
    def delivery(self) -> Delivery:
        return get_object_or_404(selectors.deliveries(), pk=self.kwargs["pk"])

    @cached_property
    def endpoint(self) -> Endpoint:
        return self.delivery.endpoint

    def perform(self, **values: Any) -> Endpoint:
        return services.send_again(self.actor, self.delivery, self.now).endpoint


def _secret_of(request: HttpRequest, endpoint: Endpoint) -> HttpResponse:
    return render(request, "webhooks/secret.html", {"endpoint": endpoint})

from functools import cached_property
from typing import Any

from django.contrib import auth
from django.contrib.auth.views import PasswordResetConfirmView
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse_lazy
from django.utils import timezone

from accounts import approvals, audit, filters, forms, notices, people, tables, tokens
from accounts.models import Approval, AuditEntry, Notice, Role, User
from common.web.access import Can
from common.web.views import ActionPage, ListPage, Page


class FirstAdmin(ActionPage):
    permission = Can.ANYONE
    form_class = forms.FirstAdminForm
    title = "Create the first admin"
    intro = "This account sets up products and ranges, and invites everybody else."
    button = "Create and sign in"

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if not people.opens_first_admin(kwargs["key"]):
            raise Http404
        return super().dispatch(request, *args, **kwargs)

    def perform(self, **values: Any) -> str:
        auth.login(self.request, people.add(None, self.now, role=Role.ADMIN, **values))
        return "home"


class Invitation(PasswordResetConfirmView):
    template_name = "accounts/invitation.html"
    post_reset_login = True
    success_url = reverse_lazy("home")

    def form_valid(self, form: Any) -> HttpResponse:
        audit.record(form.user, "password.set", form.user, timezone.now())
        return super().form_valid(form)


class People(ListPage):
    permission = Can.MANAGE_PEOPLE
    template_name = "accounts/people.html"
    title = "People"
    table_class = tables.PersonTable
    filterset_class = filters.PersonFilters

    def records(self) -> Any:
        return people.managed_by(self.actor)


class ActorsForm(ActionPage):
    """A page whose form offers only what the actor may choose."""

    def get_form_kwargs(self) -> dict[str, Any]:
        return {**super().get_form_kwargs(), "actor": self.actor}


def _invited(request: HttpRequest, person: User) -> HttpResponse:
    return render(request, "accounts/invited.html", {"person": person, "url": people.invitation_url(person)})


class Invite(ActorsForm):
    permission = Can.MANAGE_PEOPLE
    form_class = forms.InviteForm
    title = "Invite a person"
    intro = "They get a link with which to choose a password."
    button = "Invite"

    def perform(self, **values: Any) -> HttpResponse:
        return _invited(self.request, people.add(self.actor, self.now, **values))


class AboutPerson(ActionPage):
    permission = Can.MANAGE_PEOPLE

    @cached_property
    def person(self) -> User:
        return get_object_or_404(people.managed_by(self.actor), pk=self.kwargs["pk"])

    def get_initial(self) -> dict[str, Any]:
        return {name: getattr(self.person, name) for name in self.form_class.base_fields}  # type: ignore[attr-defined]


class ChangePerson(AboutPerson, ActorsForm):
    template_name = "accounts/person.html"
    form_class = forms.ChangePersonForm
    done = "Saved."

    def perform(self, **values: Any) -> str:
        people.change(self.actor, self.person, self.now, **values)
        return "people"


class ResetAccess(AboutPerson):
    template_name = "accounts/reset_access.html"
    button = "Reset access"

    def perform(self, **values: Any) -> HttpResponse:
        return _invited(self.request, people.reset_access(self.actor, self.person, self.now))


class Account(ListPage):
    permission = Can.SIGN_IN
    template_name = "accounts/account.html"
    title = "API tokens"
    table_class = tables.TokenTable
    empty = "No tokens. Issue one to use the API from a program."

    def records(self) -> Any:
        return tokens.managed_by(self.actor)


class IssueToken(ActorsForm):
    permission = Can.SIGN_IN
    form_class = forms.TokenForm
    title = "Issue an API token"
    button = "Issue"

    def perform(self, **values: Any) -> HttpResponse:
        token, secret = tokens.issue(self.actor, self.now, **values)
        return render(self.request, "accounts/token.html", {"token": token, "secret": secret})


class RevokeToken(ActionPage):
    permission = Can.SIGN_IN
    http_method_names = ["post"]
    done = "The token is revoked."

    def perform(self, **values: Any) -> str:
        tokens.revoke(self.actor, get_object_or_404(tokens.managed_by(self.actor), pk=self.kwargs["pk"]), self.now)
        return "account"


class Notices(ListPage):
    permission = Can.SIGN_IN
    template_name = "accounts/notices.html"
    title = "Notices"
    live = True
    table_class = tables.NoticeTable
    filterset_class = filters.NoticeFilters
    empty = "No notices. Decisions, deadlines and fast markets will appear here."

    def records(self) -> Any:
        return Notice.objects.visible_to(self.actor)


class ReadNotices(ActionPage):
    permission = Can.SIGN_IN
    http_method_names = ["post"]

    def perform(self, **values: Any) -> str:
        notices.mark_read(self.actor)
        return "notices"


class Approvals(ListPage):
    permission = Can.SEE_MARKET
    title = "Approvals"
    live = True
    table_class = tables.ApprovalTable
    filterset_class = filters.ApprovalFilters
    intro = "With the second-person setting on, departures, ex officio cancellations and range changes wait here."
    empty = "Nothing has been requested."

    def records(self) -> Any:
        return Approval.objects.select_related("requested_by", "answered_by")


class AnswerApproval(ActionPage):
    permission = Can.APPROVE
    http_method_names = ["post"]
    form_class = forms.AnswerForm
    title = "Answer a request"

    def perform(self, **values: Any) -> str:
        approval = get_object_or_404(Approval, pk=self.kwargs["pk"])
        self.done = f"The request is {approvals.answer(self.actor, approval, self.now, **values).status}."
        return "approvals"


class AuditTrail(ListPage):
    permission = Can.SEE_AUDIT
    template_name = "accounts/audit.html"
    title = "Audit trail"
    table_class = tables.AuditTable
    filterset_class = filters.AuditFilters

    def records(self) -> Any:
        return AuditEntry.objects.all()


class VerifyAuditTrail(Page):
    permission = Can.SEE_AUDIT
    template_name = "accounts/verification.html"
    title = "Verification of the audit trail"

    @cached_property
    def verification(self) -> audit.Verification:
        return audit.verify(self.request.GET.get("head", "").strip() or None)

from allauth.account import urls as account_urls
from allauth.urls import build_provider_urlpatterns
from django.urls import include, path
from rest_framework.routers import SimpleRouter

from accounts import api, views

# People are added by invitation, and their address is set by whoever manages them.
_SELF_SERVICE = {"account_signup", "account_email", "account_confirm_email", "account_email_verification_sent"}

urlpatterns = [
    path("accounts/", include([url for url in account_urls.urlpatterns if url.name not in _SELF_SERVICE])),
    path("accounts/", include(build_provider_urlpatterns())),
    path("accounts/2fa/", include("allauth.mfa.urls")),
    path("accounts/first-admin/<key>/", views.FirstAdmin.as_view(), name="first-admin"),
    path("accounts/invitation/<uidb64>/<token>/", views.Invitation.as_view(), name="invitation"),
    path("account/", views.Account.as_view(), name="account"),
    path("account/tokens/new/", views.IssueToken.as_view(), name="token-issue"),
    path("account/tokens/<int:pk>/revoke/", views.RevokeToken.as_view(), name="token-revoke"),
    path("people/", views.People.as_view(), name="people"),
    path("people/new/", views.Invite.as_view(), name="invite"),
    path("people/<int:pk>/", views.ChangePerson.as_view(), name="person"),
    path("people/<int:pk>/reset-access/", views.ResetAccess.as_view(), name="person-reset"),
    path("notices/", views.Notices.as_view(), name="notices"),
    path("notices/read/", views.ReadNotices.as_view(), name="notices-read"),
    path("approvals/", views.Approvals.as_view(), name="approvals"),
    path("approvals/<int:pk>/", views.AnswerApproval.as_view(), name="approval-answer"),
    path("audit/", views.AuditTrail.as_view(), name="audit"),
    path("audit/verify/", views.VerifyAuditTrail.as_view(), name="audit-verify"),
]

router = SimpleRouter()
router.register("participants", api.Participants)
router.register("people", api.People)
router.register("tokens", api.Tokens)
router.register("notices", api.Notices)
router.register("approvals", api.Approvals)
router.register("audit", api.AuditEntries)

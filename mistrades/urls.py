from django.urls import path
from rest_framework.routers import SimpleRouter

from mistrades.api import cases as cases_api
from mistrades.api import losses as losses_api
from mistrades.api import records as records_api
from mistrades.api import rights as rights_api
from mistrades.models import LapseNotice
from mistrades.views import applying, cases, deciding, records, rights

urlpatterns = [
    path("cases/", cases.Cases.as_view(), name="cases"),
    path("cases/apply/", applying.Apply.as_view(), name="apply"),
    path("cases/record/", applying.RecordApplication.as_view(), name="record-application"),
    path("cases/ex-officio/", deciding.Review.as_view(), name="review"),
    path("cases/<int:pk>/", cases.CasePage.as_view(), name="case"),
    path("cases/<int:pk>/pdf/", cases.CasePdf.as_view(), name="case-file"),
    path("cases/<int:pk>/attachment/", cases.Attachment.as_view(), name="case-attachment"),
    path("cases/<int:pk>/withdraw/", applying.Withdraw.as_view(), name="case-withdraw"),
    path("cases/<int:pk>/confirm/", deciding.Confirm.as_view(), name="case-confirm"),
    path("cases/<int:pk>/depart/", deciding.Depart.as_view(), name="case-depart"),
    path("cases/<int:pk>/cancel/", deciding.CancelReviewed.as_view(), name="case-cancel"),
    path("cases/<int:pk>/release/", deciding.Release.as_view(), name="case-release"),
    path("votes/<int:pk>/", rights.Vote.as_view(), name="vote"),
    path("votes/<int:pk>/take-over/", rights.SettleTakeOver.as_view(), name="vote-take-over"),
    path("votes/<int:pk>/told/", rights.Told.as_view(), name="vote-told"),
    path("votes/<int:pk>/extend/", rights.Extend.as_view(), name="vote-extend"),
    path("votes/<int:pk>/forfeit/", rights.ForfeitHeld.as_view(), name="vote-forfeit"),
    path("trades/<int:pk>/lapse-notice/", rights.SendLapseNotice.as_view(), name="lapse-send"),
    path("lapse-notices/<int:pk>/told/", rights.Told.as_view(model=LapseNotice), name="lapse-told"),
    path("lapse-notices/<int:pk>/extend/", rights.Extend.as_view(model=LapseNotice), name="lapse-extend"),
    path("lapse-notices/<int:pk>/forfeit/", rights.ForfeitHeld.as_view(model=LapseNotice), name="lapse-forfeit"),
    path("bookings/", records.Bookings.as_view(), name="bookings"),
    path("fees/", records.Fees.as_view(), name="fees"),
    path("statistics/", records.Statistics.as_view(), name="statistics"),
    path("public/corrections/", records.Corrections.as_view(), name="public-corrections"),
]

router = SimpleRouter()
router.register("assessments", cases_api.Assessments, basename="assessment")
router.register("cases", cases_api.Cases)
router.register("losing-orders", losses_api.LosingOrders, basename="losing-order")
router.register("voting-rights", rights_api.VotingRights)
router.register("lapse-notices", rights_api.LapseNotices)
router.register("bookings", records_api.Bookings)
router.register("corrections", records_api.Corrections)
router.register("fees", records_api.Fees, basename="fee")
router.register("statistics", records_api.Statistics, basename="statistic")

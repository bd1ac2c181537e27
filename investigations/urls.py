from django.urls import path
from rest_framework.routers import SimpleRouter

from investigations.api import investigations as investigations_api
from investigations.api import reports as reports_api
from investigations.views import investigations, reports

urlpatterns = [
    path("investigations/", investigations.Investigations.as_view(), name="investigations"),
    path("investigations/new/", investigations.GatherPicked.as_view(), name="investigate"),
    path("investigations/<int:pk>/", investigations.InvestigationPage.as_view(), name="investigation"),
    path("investigations/<int:pk>/gather/", investigations.GatherTyped.as_view(), name="investigation-gather"),
    path("investigations/<int:pk>/note/", investigations.Note.as_view(), name="investigation-note"),
    path("investigations/<int:pk>/attach/", investigations.Attach.as_view(), name="investigation-attach"),
    path("investigations/<int:pk>/team/", investigations.Change.as_view(), name="investigation-change"),
    path("investigations/<int:pk>/decide/", investigations.Decide.as_view(), name="investigation-decide"),
    path("investigations/<int:pk>/reopen/", investigations.Reopen.as_view(), name="investigation-reopen"),
    path("investigations/<int:pk>/exhibits/", investigations.Exhibits.as_view(), name="investigation-exhibits"),
    path("investigations/exhibits/<int:pk>/", investigations.ExhibitPage.as_view(), name="exhibit"),
    path("investigations/exhibits/<int:pk>/file/", investigations.ExhibitFile.as_view(), name="exhibit-file"),
    path("investigations/exhibits/<int:pk>/set-aside/", investigations.SetAside.as_view(), name="exhibit-set-aside"),
    path("investigations/reports/<int:pk>/", reports.ReportPage.as_view(), name="report"),
    path("investigations/reports/<int:pk>/pdf/", reports.ReportFile.as_view(), name="report-pdf"),
    path("investigations/reports/<int:pk>/json/", reports.ReportFile.as_view(file_format="json"), name="report-json"),
    path("investigations/reports/<int:pk>/edit/", reports.Edit.as_view(), name="report-edit"),
    path("investigations/reports/<int:pk>/submit/", reports.Submit.as_view(), name="report-submit"),
    path("investigations/reports/<int:pk>/approve/", reports.Approve.as_view(), name="report-approve"),
    path("investigations/reports/<int:pk>/send-back/", reports.SendBack.as_view(), name="report-send-back"),
    path("investigations/reports/<int:pk>/filing/", reports.RecordFiling.as_view(), name="report-filing"),
    path("venue/", reports.VenuePage.as_view(), name="venue"),
    path("venue/change/", reports.DescribeVenue.as_view(), name="venue-change"),
]

router = SimpleRouter()
router.register("investigations", investigations_api.Investigations)
router.register("exhibits", investigations_api.Exhibits)
router.register("stors", reports_api.Reports)
router.register("venue", reports_api.Venues)

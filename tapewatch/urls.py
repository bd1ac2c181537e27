from django.contrib.auth.decorators import login_not_required
from django.urls import include, path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView

import abuse.urls
import accounts.urls
import compliance.urls
import desk.urls
import intake.urls
import investigations.urls
import mistrades.urls
import otr.urls
import surveillance.urls
import webhooks.urls
from desk.views import pulse
from tapewatch import monitoring

_APPS = [
    *(accounts.urls, webhooks.urls, surveillance.urls, mistrades.urls, otr.urls, compliance.urls),
    *(abuse.urls, investigations.urls, intake.urls, desk.urls),
]

urlpatterns = [
    *(pattern for app in _APPS for pattern in app.urlpatterns),
    path("api/v1/", include(([pattern for app in (*_APPS, monitoring) for pattern in app.router.urls], "api"))),
    path("pulse/stream/", pulse.Stream.as_view(), name="pulse-stream"),
    path("api/schema/", SpectacularAPIView.as_view(), name="schema"),
    path("api/docs/", SpectacularSwaggerSplitView.as_view(template_name="api_docs.html"), name="api-docs"),
    path("healthz", login_not_required(monitoring.healthz), name="healthz"),
    path("metrics", monitoring.Metrics.as_view(), name="metrics"),
]

"""One settings module, configured by the environment. docs/operations.md lists the variables."""

from datetime import timedelta
from importlib.util import find_spec
from ipaddress import ip_network
from logging import LogRecord
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import django_stubs_ext
import environ
from django.core.exceptions import ImproperlyConfigured
from django.utils.log import CallbackFilter

from tapewatch import environment, home

django_stubs_ext.monkeypatch()
env = environ.Env()

_package = Path(__file__).resolve().parent
# `templates/` and `static/` stand beside this package in a checkout, and inside it in the wheel.
_ASSETS = _package if (_package / "templates").is_dir() else _package.parent

HOME = home.home()
DEMO = env.bool("TAPEWATCH_DEMO", False)
EMBEDDED_DATABASE = env.bool("TAPEWATCH_EMBEDDED_DATABASE", False)
INBOX = Path(env.str("TAPEWATCH_INBOX", str(HOME / "inbox")))
PIECE_BYTES = max(environment.read("TAPEWATCH_PIECE_MIB", int, "a whole number", "64"), 1) * 2**20
SECRET_KEY = home.secret_key()
DEBUG = False

SITE_URL = (env.str("TAPEWATCH_URL", "") or home.local_address()).rstrip("/")
_site = urlsplit(SITE_URL)
if _site.scheme not in ("http", "https") or not _site.hostname or _site.path:
    raise ImproperlyConfigured(f"TAPEWATCH_URL must look like https://tapewatch.example, not {SITE_URL!r}.")
ALLOWED_HOSTS = [_site.hostname, "127.0.0.1", "localhost"]
CSRF_TRUSTED_ORIGINS = [SITE_URL]
if _site.scheme == "https":
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = ["^healthz$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
ALLAUTH_TRUSTED_PROXY_COUNT = environment.read(
    "TAPEWATCH_PROXIES", int, "a whole number", "1" if _site.scheme == "https" else "0"
)

INSTALLED_APPS = [
    "tapewatch",
    "demo",
    "desk",
    "intake",
    "investigations",
    "abuse",
    "mistrades",
    "otr",
    "compliance",
    "surveillance",
    "market",
    "webhooks",
    "accounts",
    "common",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.forms",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "allauth.socialaccount",
    "django_filters",
    "django_htmx",
    "django_tables2",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "pgtrigger",
    "rest_framework",
]
MIDDLEWARE = [
    "common.web.arrival.stamp",
    "common.web.error_answers.Middleware",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "desk.news.answer_if_none",
    "csp.middleware.CSPMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "accounts.middleware.idle_timeout",
    "accounts.middleware.second_factor_required",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "allauth.account.middleware.AccountMiddleware",
]
ROOT_URLCONF = "tapewatch.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_ASSETS / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "desk.navigation.context",
            ],
            "builtins": ["common.templatetags.figures", "django.templatetags.static"],
        },
    }
]
FORM_RENDERER = "common.web.forms.Renderer"
DJANGO_TABLES2_TEMPLATE = "common/table.html"
FILTERS_EMPTY_CHOICE_LABEL = "Any"
DATA_UPLOAD_MAX_MEMORY_SIZE = 64 * 2**20
DATA_UPLOAD_MAX_NUMBER_FIELDS = 20_000

TIME_ZONE = environment.read("TAPEWATCH_TIMEZONE", environment.zone, "a zone such as Europe/Berlin", "Europe/Berlin")
LANGUAGE_CODE = "en-gb"
USE_I18N = False

DATABASES = {
    "default": {
        **environment.read(
            "DATABASE_URL",
            environment.database,
            "like postgresql://user:password@host/name, with / ? # in the password written %2F %3F %23",
            "postgresql:///tapewatch",
        ),
        "CONN_MAX_AGE": 600,
        "CONN_HEALTH_CHECKS": True,
    }
}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
# Sign-in limits must hold across hosts, and while Redis is down.
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.db.DatabaseCache",
        "LOCATION": "common_cache",
        "OPTIONS": {"MAX_ENTRIES": 100_000},
    },
    "process": {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"},
}

_files = env.str("TAPEWATCH_FILES", str(HOME / "files"))
_storage: dict[str, Any] = {
    "BACKEND": "django.core.files.storage.FileSystemStorage",
    "OPTIONS": {"location": _files, "file_permissions_mode": 0o600, "directory_permissions_mode": 0o700},
}
if _files.startswith("s3://"):
    if not find_spec("storages"):
        raise ImproperlyConfigured("Files in S3 need the `s3` extra: install tapewatch[s3].")
    _bucket, _, _prefix = _files.removeprefix("s3://").partition("/")
    _storage = {"BACKEND": "storages.backends.s3.S3Storage", "OPTIONS": {"bucket_name": _bucket, "location": _prefix}}
STORAGES = {"default": _storage, "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"}}

STATIC_URL = "/static/"
_plotly = find_spec("plotly")
assert _plotly is not None and _plotly.origin is not None
STATICFILES_DIRS = [_ASSETS / "static", ("plotly", Path(_plotly.origin).parent / "package_data")]
WHITENOISE_USE_FINDERS = True

if _mail := environment.read("EMAIL_URL", environment.mail, "like smtp+tls://user:password@host:587"):
    vars().update(_mail)
else:
    EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"
    EMAIL_FILE_PATH = HOME / "mail"
EMAIL_TIMEOUT = 10
DEFAULT_FROM_EMAIL = env.str("TAPEWATCH_MAIL_FROM", "tapewatch@localhost")

WEBHOOK_NETWORKS = environment.read(
    "TAPEWATCH_WEBHOOK_NETWORKS",
    lambda text: [ip_network(each) for each in text.replace(",", " ").split()],
    "networks like 10.1.0.0/16, separated by commas",
)

REDIS_URL = environment.read("REDIS_URL", environment.broker, "like redis://host:6379/0")

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
LOGIN_URL = "account_login"
LOGIN_REDIRECT_URL = "home"
IDLE_TIMEOUT = timedelta(minutes=environment.read("TAPEWATCH_IDLE_MINUTES", float, "a number", "60"))
REQUIRE_TOTP = env.bool("TAPEWATCH_REQUIRE_TOTP", False)
ACCOUNT_ADAPTER = "accounts.signin.AccountAdapter"
ACCOUNT_LOGIN_METHODS = {"username"}
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_EMAIL_UNKNOWN_ACCOUNTS = False
ACCOUNT_EMAIL_SUBJECT_PREFIX = "Tapewatch: "
ACCOUNT_SESSION_REMEMBER = False
# Everybody in an office comes from one address. Failures have their own, lower limits.
ACCOUNT_RATE_LIMITS = {"login": "120/m/ip"}
MFA_ALLOW_UNVERIFIED_EMAIL = True
MFA_TOTP_ISSUER = "Tapewatch"
MFA_TOTP_TOLERANCE = 1
SOCIALACCOUNT_ADAPTER = "accounts.single_sign_on.Adapter"
SOCIALACCOUNT_EMAIL_AUTHENTICATION = True
if _issuer := env.str("TAPEWATCH_OIDC_URL", ""):
    INSTALLED_APPS.append("allauth.socialaccount.providers.openid_connect")
    _provider = {
        "provider_id": "sso",
        "name": "single sign-on",
        "client_id": env.str("TAPEWATCH_OIDC_CLIENT_ID"),
        "secret": env.str("TAPEWATCH_OIDC_SECRET"),
        "settings": {"server_url": _issuer},
    }
    SOCIALACCOUNT_PROVIDERS = {"openid_connect": {"OAUTH_PKCE_ENABLED": True, "APPS": [_provider]}}

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'none'"],
        "script-src": ["'self'"],
        # The hash is that of the empty string: Plotly makes empty styles, and fills them through the CSSOM.
        "style-src": ["'self'", "'unsafe-hashes'", "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"],
        "img-src": ["'self'", "data:", "blob:"],
        "connect-src": ["'self'"],
        "form-action": ["'self'", *([f"{urlsplit(_issuer).scheme}://{urlsplit(_issuer).netloc}"] if _issuer else [])],
        "base-uri": ["'none'"],
        "frame-ancestors": ["'none'"],
    }
}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "accounts.tokens.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["common.web.api_policies.StatedPermission"],
    "DEFAULT_RENDERER_CLASSES": ["common.web.api_policies.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["common.web.api_policies.JSONParser"],
    "DEFAULT_PAGINATION_CLASS": "common.web.api_policies.Pagination",
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "common.web.api.handle_exception",
    "TEST_REQUEST_DEFAULT_FORMAT": "json",
    "URL_FORMAT_OVERRIDE": None,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Tapewatch API",
    "DESCRIPTION": (
        "Decimals are strings, and times are ISO 8601. "
        "Send `Authorization: Bearer TOKEN`, with a token from [your account](/account/)."
    ),
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1/",
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_REQUEST": True,
    "POSTPROCESSING_HOOKS": [],
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"docExpansion": "none", "filter": True, "syntaxHighlight": False},
    "SWAGGER_UI_FAVICON_HREF": "/static/tapewatch/icon.svg",
}


def _is_not_about_health(record: LogRecord) -> bool:
    """A health check that answers 503 has said so to whoever asked."""
    return "/healthz" not in record.getMessage()


_log_level = environment.read("TAPEWATCH_LOG_LEVEL", environment.log_level, "a level such as INFO", "WARNING")
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "json": {
            "()": "pythonjsonlogger.json.JsonFormatter",
            "format": "%(levelname)s %(name)s %(message)s",
            "timestamp": True,
        }
    },
    "filters": {"not_health": {"()": CallbackFilter, "callback": _is_not_about_health}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": _log_level},
    "loggers": {"django": {"handlers": []}, "django.request": {"level": "ERROR", "filters": ["not_health"]}},
}

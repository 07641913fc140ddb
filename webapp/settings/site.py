"""The whole service. docs/running.md lists the environment variables that it reads."""

import os
import re
from datetime import timedelta
from typing import Any
from urllib.parse import urlsplit

import dj_database_url

from webapp import home
from webapp.settings.offline import *  # noqa: F403
from webapp.settings.offline import INSTALLED_APPS as REPORT_APPS
from webapp.tiles import tile_server


def _listed(variable: str) -> list[str]:
    return [item.strip() for item in os.environ.get(variable, "").split(",") if item.strip()]


def _whole_number(variable: str, default: int) -> int:
    if not (text := os.environ.get(variable)):
        return default
    if not (text.isdecimal() and int(text) > 0):
        raise SystemExit(f"{variable} must be a whole number above 0, and is “{text}”.")
    return int(text)


JOB_SECONDS = _whole_number("KALMANAC_JOB_SECONDS", 3_600)
JOB_MEGABYTES = _whole_number("KALMANAC_JOB_MB", 8_192)
MOST_QUEUED_JOBS = _whole_number("KALMANAC_MAX_QUEUED_JOBS", 2_000)
REQUESTS_A_MINUTE = _whole_number("KALMANAC_REQUESTS_A_MINUTE", 12_000)
SILENCE_SECONDS = _whole_number("KALMANAC_SILENCE_SECONDS", 20)
RESERVE_MEGABYTES = _whole_number("KALMANAC_RESERVE_MB", 0)  # 0 leaves it to the size of the disk
CLIENT_SILENCE_SECONDS = _whole_number("KALMANAC_CLIENT_SILENCE_SECONDS", 30)
TILE_SERVER = tile_server(os.environ.get("KALMANAC_TILE_URL", ""), os.environ.get("KALMANAC_TILE_CREDIT", ""))

SECRET_KEY = os.environ.get("KALMANAC_SECRET_KEY") or home.secret_key()
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *_listed("KALMANAC_ALLOWED_HOSTS")]
PUBLIC_URL = os.environ.get("KALMANAC_URL", "").rstrip("/")
if PUBLIC_URL:
    if not re.fullmatch(r"https?://[^/\s]+", PUBLIC_URL):
        raise SystemExit(f"KALMANAC_URL must be like https://kalmanac.example.org, and is “{PUBLIC_URL}”.")
    ALLOWED_HOSTS.append(str(urlsplit(PUBLIC_URL).hostname))
    CSRF_TRUSTED_ORIGINS = [PUBLIC_URL]
if PUBLIC_URL.startswith("https:"):  # behind a proxy that ends TLS
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_SSL_HOST = urlsplit(PUBLIC_URL).netloc
    SECURE_REDIRECT_EXEMPT = ["^healthz$"]
    SECURE_HSTS_SECONDS = 365 * 86_400
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
BROKER_URL = os.environ.get("REDIS_URL") or f"redis+socket://{home.broker_socket()}"

DATABASES: dict[str, Any] = {
    "default": dj_database_url.parse(os.environ["DATABASE_URL"])
    if os.environ.get("DATABASE_URL")
    else {"ENGINE": "django.db.backends.sqlite3", "NAME": home.folder() / "kalmanac.sqlite3"}
}
DATABASES["default"] |= {"CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    DATABASES["default"]["OPTIONS"] = {
        # A transaction that reads and then writes fails at once under contention, unless it locks first.
        "transaction_mode": "IMMEDIATE",
        "timeout": 60,
        # Debian's SQLite would overwrite all that it frees, which needs as much room again in the log.
        "init_command": "PRAGMA page_size=16384; PRAGMA journal_mode=WAL; PRAGMA journal_size_limit=67108864; "
        "PRAGMA secure_delete=FAST",
    }
else:
    # Without these, a database that has vanished would hold a request or a heartbeat for many minutes.
    patience = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 3, "tcp_user_timeout": 30_000}
    DATABASES["default"]["OPTIONS"] = patience | DATABASES["default"].get("OPTIONS", {})
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.forms",
    *REPORT_APPS,
    "axes",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "rest_framework",
    "webapp.accounts",
    "webapp.api",
    "webapp.projects",
    "webapp.tables",
    "webapp.datasets",
    "webapp.jobs",
    "webapp.studies",
    "webapp.operations",
    "workers",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "webapp.http.static.StaticFiles",
    "webapp.http.policies.Policies",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "webapp.http.bodies.receive_bodies",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "webapp.urls"
DATA_UPLOAD_MAX_NUMBER_FIELDS = 10_000  # a job's form can have a ticked box for each column of a file
DATA_UPLOAD_MAX_NUMBER_FILES = 200
FORM_RENDERER = "webapp.forms.Renderer"
WHITENOISE_USE_FINDERS = True  # so an install needs no collectstatic
STORAGES = {"staticfiles": {"BACKEND": "webapp.http.static.VersionedStorage"}}

AUTH_USER_MODEL = "accounts.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
# By name and address together, so that a stranger cannot lock a member out, nor one member an office.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_FAILURE_LIMIT = 10
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_DISABLE_ACCESS_LOG = True
AXES_LOCKOUT_CALLABLE = "webapp.refusals.locked_out"
LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "home"
LOGOUT_REDIRECT_URL = "login"
# Cookies ignore the port, so the usual names would clash with other Django sites on localhost.
SESSION_COOKIE_NAME = "kalmanac_session"
CSRF_COOKIE_NAME = "kalmanac_csrf"
CSRF_FAILURE_VIEW = "webapp.refusals.form_refused"

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "webapp.accounts.authentication.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_PARSER_CLASSES": ["webapp.api.parsing.StorableJSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "webapp.api.policies.AnyAccept",
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_PAGINATION_CLASS": "webapp.api.policies.Pagination",
    "DEFAULT_THROTTLE_CLASSES": ["webapp.api.policies.Throttle"],
    "NUM_PROXIES": 1 if PUBLIC_URL.startswith("https:") else 0,
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "webapp.api.errors.handle_exception",
    "UNICODE_JSON": False,  # an error may quote text that UTF-8 cannot encode
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Kalmanac",
    "DESCRIPTION": "Upload data, queue analyses, and fetch their results. Send `Authorization: Token …`.",
    "VERSION": "1",
    "OAS_VERSION": "3.1.0",  # the version whose schemas are JSON Schema, as pydantic writes them
    "COMPONENT_SPLIT_REQUEST": True,
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_PERMISSIONS": ["rest_framework.permissions.IsAuthenticated"],
    "SWAGGER_UI_DIST": "SIDECAR",
    # Deep links would put a link inside each route's button, and the highlighting has too little contrast.
    "SWAGGER_UI_SETTINGS": {
        "deepLinking": False,
        "syntaxHighlight": False,
        "validatorUrl": None,
        "defaultModelsExpandDepth": 0,
    },
    "ENUM_NAME_OVERRIDES": {"Status": "webapp.jobs.models.Status"},
    "POSTPROCESSING_HOOKS": [
        "drf_spectacular.hooks.postprocess_schema_enums",
        "webapp.api.schema.add_settings",
        "webapp.api.schema.add_refusals",
    ],
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "{asctime} {levelname} {name}{work}: {message}", "style": "{"}},
    "filters": {"work": {"()": "webapp.logs.NameTheWork"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "plain", "filters": ["work"]}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {"django": {"level": "ERROR", "handlers": []}, "workers": {"level": "INFO"}},
}

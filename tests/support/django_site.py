"""One Django configuration for the process, which each test then lays its own settings over."""

import atexit
import itertools
import tempfile
import types

import django
from django.conf import settings
from django.core.handlers.asgi import ASGIHandler
from django.core.handlers.wsgi import WSGIHandler
from django.test import override_settings

_folder = tempfile.TemporaryDirectory()
atexit.register(_folder.cleanup)
settings.configure(
    SECRET_KEY="for tests",
    ALLOWED_HOSTS=["127.0.0.1"],
    LOGGING_CONFIG=None,
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": f"{_folder.name}/tests.sqlite3",
        }
    },
    REST_FRAMEWORK={
        "EXCEPTION_HANDLER": "errcore_django.rest_framework.exception_handler",
        "UNAUTHENTICATED_USER": None,
        "DEFAULT_AUTHENTICATION_CLASSES": [],
        "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    },
)
django.setup()

_overrides = []
_numbers = itertools.count()


def build(urls, *, asynchronous=False, middleware=(), with_errcore=True, **more):
    """Return an application. Its settings stay in force until the next one is built."""
    while _overrides:
        _overrides.pop().disable()
    module = types.ModuleType("urls")
    module.urlpatterns = urls
    middleware = [*["errcore_django.ErrcoreMiddleware"] * with_errcore, *middleware]
    override = override_settings(ROOT_URLCONF=module, MIDDLEWARE=middleware, **more)
    override.enable()
    _overrides.append(override)
    return ASGIHandler() if asynchronous else WSGIHandler()


def ninja_api(with_errcore=True):
    import ninja

    import errcore_django.ninja

    api = ninja.NinjaAPI(urls_namespace=f"api{next(_numbers)}")
    if with_errcore:
        errcore_django.ninja.install(api)
    return api

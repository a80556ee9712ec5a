"""Django's language, its threads and its JSON hooks."""

import json

import pydantic
import pytest
from django.conf.urls.i18n import i18n_patterns
from django.db import connection
from django.urls import path
from django.utils import translation

import errcore
from support import django_site
from support.shorthand import plugin, throw

TITLES = {"de": "Fort", "de-CH": "Weg", "fr": "Parti"}
MESSAGES = {tag: {"statuses": {"410": {"title": title}}} for tag, title in TITLES.items()}


def gone(request):
    if "profile" in request.GET:
        translation.activate(request.GET["profile"])
    raise errcore.Gone


@pytest.mark.parametrize("asynchronous", [False, True])
def test_the_language_that_django_activated_words_the_error(serve, asynchronous):
    app = django_site.build(
        [*i18n_patterns(path("order", gone)), path("api", gone)],
        asynchronous=asynchronous,
        middleware=["django.middleware.locale.LocaleMiddleware"],
        LANGUAGE_CODE="en",
        LANGUAGES=[("en", "English"), ("de", "German")],
        ERRCORE={"policy": {"messages": MESSAGES}},
    )
    client = serve(app)
    expected = {
        ("/de/order", "en", ""): "Fort",
        ("/en/order", "de", ""): "Gone",
        ("/api", "en", "django_language=de"): "Fort",
        ("/api?profile=de", "en", ""): "Fort",
        ("/api", "de-CH", ""): "Weg",
        ("/api", "fr", ""): "Parti",
    }
    assert expected == {
        (url, wanted, cookie): client(
            url, None, {"Accept-Language": wanted, "Cookie": cookie}
        ).json["title"]
        for url, wanted, cookie in expected
    }


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("policy", [{}, {"handle": False}])
def test_a_report_hook_may_use_the_orm_for_an_async_ninja_operation(serve, asynchronous, policy):
    api, rows = django_site.ninja_api(), []

    @api.get("/")
    async def view(request):
        raise errcore.Gone

    hook = plugin(report=lambda: rows.append(connection.cursor().execute("SELECT 1").fetchone()))
    setting = {"policy": policy, "plugins": [hook]}
    app = django_site.build([path("", api.urls)], asynchronous=asynchronous, ERRCORE=setting)
    assert (serve(app)("/").status, rows) == (410, [(1,)])


@pytest.mark.parametrize("marked", [False, True])
@pytest.mark.parametrize(
    ("hook", "status"),
    [
        (pydantic.TypeAdapter(dict[str, int]).validate_python, 422),
        (lambda _: throw(ValueError()), 500),
    ],
)
def test_an_error_of_a_json_hook_is_not_a_malformed_body(serve, hook, status, marked):
    def view(request):
        json.loads(request.body, object_hook=hook)

    client = serve(django_site.build([path("", errcore.validating()(view) if marked else view)]))
    assert [client("/", sent).status for sent in (b'{"a": "b"}', b'{"a"')] == [status, 400]


def refusing(get_response):
    return lambda request: gone(request) if "early" in request.GET else get_response(request)


def test_the_language_of_the_threads_last_request_is_not_this_ones(serve):
    app = django_site.build(
        [path("", gone)],
        middleware=[f"{__name__}.refusing", "django.middleware.locale.LocaleMiddleware"],
        ERRCORE={"policy": {"messages": MESSAGES}},
    )
    client = serve(app)
    asked = (("/", "de"), ("/?early", "en"))
    titles = [client(url, None, {"Accept-Language": tag}).json["title"] for url, tag in asked]
    assert titles == ["Fort", "Gone"]

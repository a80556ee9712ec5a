"""What errcore leaves of a Django response that it answers, and what it tells Django of it."""

import pytest
from django.http import HttpResponse
from django.urls import path
from werkzeug.test import Client

import errcore
from support import django_site
from support.shorthand import plugin, throw

ALL = {"handle_returned": "all"}


def get(view, policy, plugins=(), outside=()):
    setting = {"policy": policy, "plugins": plugins}
    middleware = [*outside, "errcore_django.ErrcoreMiddleware"]
    urls = [path("a", view)]
    app = django_site.build(urls, middleware=middleware, with_errcore=False, ERRCORE=setting)
    return Client(app).get("http://127.0.0.1/a")


def setting_cookies(get_response):
    def middleware(request):
        response = get_response(request)
        response.set_cookie("session", "of-one-client")
        response.set_cookie("theme", "light")
        return response

    return middleware


def test_one_clients_cookies_do_not_stay_on_a_response_that_the_view_reuses():
    (reused := HttpResponse("Taken", status=409)).set_cookie("theme", "dark")
    reply = get(lambda request: reused, ALL, outside=[f"{__name__}.setting_cookies"])
    assert "session=of-one-client" in str(reply.headers)
    assert reused.cookies.output() == "Set-Cookie: theme=dark; Path=/"


def test_the_errors_cookie_takes_no_attribute_from_the_one_that_it_replaces():
    (response := HttpResponse("Taken", status=409)).set_cookie("theme", "dark", max_age=60)
    hook = plugin(template=lambda envelope: envelope.headers.append(("Set-Cookie", "theme=light")))
    reply = get(lambda request: response, ALL, [hook])
    assert [text.strip() for text in reply.headers.getlist("Set-Cookie")] == ["theme=light"]


def test_an_answer_has_its_length():
    reply = get(lambda request: throw(errcore.Gone()), {})
    assert reply.headers["Content-Length"] == str(len(reply.data))


@pytest.mark.parametrize("is_planned", [False, True])
def test_django_logs_no_error_for_a_5xx_that_its_scope_logs_as_less(is_planned, caplog):
    scope = {"log_levels": {"5xx": "warning"}} if is_planned else {"log": "none"}
    get(lambda request: throw(errcore.ServiceUnavailable()), {"paths": {"/a": scope}})
    levels = [record.levelname for record in caplog.records if record.name == "django.request"]
    assert ("ERROR" in levels) != is_planned


def test_an_error_that_is_left_alone_keeps_its_headers():
    reply = get(lambda request: throw(errcore.TooManyRequests(retry_after=5)), {"handle": False})
    assert (reply.mimetype, reply.headers["Retry-After"]) == ("text/plain", "5")

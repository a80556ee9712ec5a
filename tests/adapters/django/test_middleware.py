import asyncio
import contextvars
import inspect
import io
import json
import logging
import sys

import django
import pytest
from django import forms
from django.conf import settings
from django.core import exceptions, mail, signals, validators
from django.core.files import File
from django.core.handlers import exception as django_handlers
from django.db import connection, connections, models
from django.http import (
    FileResponse,
    Http404,
    HttpResponse,
    HttpResponseNotAllowed,
    JsonResponse,
    StreamingHttpResponse,
)
from django.test import AsyncRequestFactory, Client, RequestFactory
from django.urls import path
from django.utils import translation
from django.utils.log import AdminEmailHandler
from django.utils.translation import gettext_lazy
from django.views.decorators.cache import never_cache
from werkzeug.test import Client as WSGIClient

import errcore
import errcore.wsgi
import errcore_django
from errcore import adapter
from errcore_django import _private
from support.django_site import build, ninja_api
from support.shorthand import plugin, raised, throw, tracebacks

COMMON = "django.middleware.common.CommonMiddleware"
CSRF = "django.middleware.csrf.CsrfViewMiddleware"
SECURITY = "django.middleware.security.SecurityMiddleware"


def root(view):
    return [path("", view)]


def places(reply):
    return [(item["pointer"], item["kind"], item["detail"]) for item in reply.json["errors"]]


@pytest.mark.parametrize("debug", [False, True])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_debug_pages_are_replaced_and_a_crash_is_signalled_once(serve, caplog, debug, asynchronous):
    seen = []

    def receiver(request, **ignored):
        seen.append(request.path)

    urls = [
        path("private-route", lambda request: None),
        path("gone", lambda request: throw(errcore.Gone())),
    ]
    client = serve(build(urls, asynchronous=asynchronous, middleware=[SECURITY], DEBUG=debug))
    signals.got_request_exception.connect(receiver)
    replies = [client(path) for path in ("/nowhere", "/gone", "/private-route")]
    signals.got_request_exception.disconnect(receiver)
    assert [reply.json["status"] for reply in replies] == [404, 410, 500]
    assert all(
        "Referrer-Policy" in reply.headers and "detail" not in reply.json for reply in replies
    )
    assert (seen, len(tracebacks(caplog))) == (["/private-route"], 1)


def test_a_csrf_rejection_is_answered_but_a_views_own_403_is_not(serve):
    client = serve(build(root(lambda request: HttpResponse("mine", status=403)), middleware=[CSRF]))
    assert client("/", {}).json == {
        "type": "about:blank",
        "title": "Forbidden",
        "status": 403,
        "detail": "CSRF Failed: CSRF cookie not set.",
    }
    assert client("/").body == b"mine"


def test_a_disallowed_host_is_a_400_in_the_security_log(serve, caplog):
    reply = serve(build(root(dict), middleware=[COMMON]))("/", headers={"Host": "other.example"})
    assert reply.json == {"type": "about:blank", "title": "Bad Request", "status": 400}
    assert "django.security.DisallowedHost" in [record.name for record in caplog.records]


def test_append_slash_redirects_and_reports_nothing(serve, caplog):
    site = build([path("a/", dict)], middleware=[COMMON], ERRCORE={"policy": {"log": "all"}})
    assert (serve(site)("/a").headers["Location"], caplog.text.count("errcore")) == ("/a/", 0)


def test_only_the_chosen_paths_are_covered(serve):
    urls = [path("<path:any>", lambda request, any: throw(Http404("mine")))]
    client = serve(build(urls, ERRCORE={"PATHS": "/api/", "exclude_paths": ["/api/admin/"]}))
    assert client("/api/a").json["detail"] == "mine"
    assert all(
        "text/html" in client(path).headers["Content-Type"] for path in ("/a", "/api/admin/a")
    )


def test_a_bad_setting_fails_at_start_up():
    with pytest.raises(exceptions.ImproperlyConfigured, match="did you mean 'policy'"):
        build([], ERRCORE={"polcy": "boom"})
    with pytest.raises(errcore.PolicyError, match="absent"):
        build([], ERRCORE="absent.toml")
    build([], ERRCORE="boom")
    assert errcore_django.get_pipeline().policy.dialect == "boom"


class Order(forms.Form):
    name = forms.CharField()
    age = forms.IntegerField(min_value=1)
    size = forms.ChoiceField(choices=[("s", "s")])
    email = forms.EmailField()
    code = forms.CharField(validators=[validators.RegexValidator("^A", "must start with A")])


def test_djangos_validation_errors_become_violations(serve):
    def view(request):
        raise exceptions.ValidationError(Order(json.loads(request.body)).errors.as_data())

    sent = {"age": 0, "size": "private", "email": "private", "code": "private"}
    assert places(serve(build(root(view)))("/", sent)) == [
        ("#/name", "missing", "is required"),
        ("#/age", "too_small", "must be at least 1"),
        ("#/size", "enum", "must be one of the allowed values"),
        ("#/email", "format", "must be a valid email address"),
        ("#/code", "invalid", "must start with A"),
    ]
    marking = {"policy": {"validation": {"require_marking": True}}}
    client = serve(
        build(
            [path("bare", view), path("marked", errcore.validating("query")(view))], ERRCORE=marking
        )
    )
    assert (
        client("/bare", sent).status,
        client("/marked", sent).json["errors"][0]["location"],
    ) == (500, "query")


def rest_view(handler, **more):
    from rest_framework.views import APIView

    members = {"get": staticmethod(handler), "post": staticmethod(handler), **more}
    return root(type("View", (APIView,), members).as_view())


@pytest.mark.parametrize("language", ["en", "de"])
def test_rest_frameworks_messages_become_violations_in_any_language(serve, language):
    from rest_framework import serializers

    class Item(serializers.Serializer):
        qty = serializers.IntegerField(min_value=1)
        size = serializers.ChoiceField(["s"], required=False)
        tags = serializers.ListField(child=serializers.IntegerField(), required=False)

        def validate(self, data):
            if data["qty"] == 7:
                raise serializers.ValidationError("is sold out")
            return data

    urls = rest_view(
        lambda request: Item(data=request.data, many=True).is_valid(raise_exception=True)
    )
    client = serve(build(urls, LANGUAGE_CODE=language, INSTALLED_APPS=["rest_framework"]))
    assert places(
        client("/", [{"qty": 1}, {"qty": 0, "size": "private", "tags": [1, "x"]}, {}, {"qty": 7}])
    ) == [
        ("#/1/qty", "too_small", "must be at least 1"),
        ("#/1/size", "enum", "must be one of the allowed values"),
        ("#/1/tags/1", "type", "must be an integer"),
        ("#/2/qty", "missing", "is required"),
        ("#/3", "invalid", "is sold out"),
    ]


def test_rest_frameworks_headers_are_rebuilt_and_its_stock_texts_dropped(serve):
    from rest_framework import authentication, permissions
    from rest_framework.exceptions import APIException, Throttled

    class Busy(APIException):
        status_code, default_detail, default_code = 409, "Busy", "busy"

    guarded = {
        "authentication_classes": [authentication.BasicAuthentication],
        "permission_classes": [permissions.IsAuthenticated],
    }
    reply = serve(build(rest_view(dict, **guarded)))("/")
    assert (reply.json.get("detail"), reply.headers["WWW-Authenticate"]) == (
        None,
        'Basic realm="api"',
    )
    reply = serve(build(rest_view(lambda request: throw(Throttled(wait=5)))))("/")
    assert (reply.json.get("detail"), reply.headers["Retry-After"]) == (None, "5")
    reply = serve(build(rest_view(lambda request: throw(Busy()))))("/")
    assert (reply.json["detail"], reply.json["code"]) == ("Busy", "busy")


def test_rest_framework_serves_a_client_that_accepts_only_problem_json(serve):
    client = serve(build(rest_view(lambda request: JsonResponse({}))))
    assert client("/", headers={"Accept": "application/problem+json"}).status == 200


def test_ninjas_errors_have_wire_paths(serve):
    import ninja

    class Item(ninja.Schema):
        qty: int | list[int]

    class Cart(ninja.Schema):
        items: list[Item]

    api = ninja_api()

    @api.post("/cart", response=Cart)
    def cart(request, payload: Cart, page: int = 1):
        return {}

    api.get("/404")(lambda request: throw(Http404("mine")))
    api.get("/429")(lambda request: throw(ninja.errors.Throttled(wait=5)))
    api.get("/401", auth=lambda request: None)(lambda request: {})
    client = serve(build([path("", api.urls)], DEBUG=True))
    errors = client("/cart?page=x", {"items": [{}, {"qty": {}}]}).json["errors"]
    assert sorted((item["location"], item["pointer"]) for item in errors) == [
        ("body", "#/items/0/qty"),
        ("body", "#/items/1/qty"),
        ("query", "#/page"),
    ]
    assert client("/cart", {"items": []}).json["status"] == 500  # the response's own fault
    assert (client("/404").json["detail"], client("/429").headers["Retry-After"]) == ("mine", "5")
    assert client("/401").json == {"type": "about:blank", "title": "Unauthorized", "status": 401}


@pytest.mark.parametrize("kind", ["django", "rest_framework", "ninja"])
def test_a_failed_request_rolls_back_under_atomic_requests(serve, monkeypatch, kind):
    failures = {"declared": errcore.Conflict(), "stock": Http404(), "crash": OSError()}

    def view(request):
        connection.cursor().execute("INSERT INTO notes VALUES (%s)", [request.GET["name"]])
        if request.GET["name"] in failures:
            raise failures[request.GET["name"]]
        return JsonResponse({})

    api = ninja_api()
    api.get("/")(view)
    urls = {"django": root(view), "rest_framework": rest_view(view), "ninja": root(api.urls)}[kind]
    monkeypatch.setitem(connections.settings["default"], "ATOMIC_REQUESTS", True)
    with connection.cursor() as cursor:
        cursor.execute("DROP TABLE IF EXISTS notes")
        cursor.execute("CREATE TABLE notes (name)")
        client = serve(build(urls))
        assert [client(f"/?name={name}").status for name in (*failures, "fine")] == [
            409,
            404,
            500,
            200,
        ]
        assert cursor.execute("SELECT name FROM notes").fetchall() == [("fine",)]
    connection.close()


def test_a_translated_message_is_the_applications_and_a_stock_one_never_quotes(serve):
    own = exceptions.ValidationError(gettext_lazy("This number is taken"), code="invalid")
    errors = {
        "a": own,
        "b": raised(validators.FileExtensionValidator(["csv"]), File(None, "a.private")),
        "c": raised(validators.MaxLengthValidator(2), "private"),
    }
    assert places(
        serve(build(root(lambda request: throw(exceptions.ValidationError(errors)))))("/")
    ) == [
        ("#/a", "invalid", "This number is taken"),
        ("#/b", "invalid", "File extension “…” is not allowed. Allowed extensions are: csv."),
        ("#/c", "too_long", "must have at most 2 characters"),
    ]


def test_an_empty_document_from_elsewhere_is_not_the_requests_body(serve):
    assert serve(build(root(lambda request: json.loads(request.body + b""))))("/").status == 500


def test_a_rest_framework_validation_error_may_choose_its_status(serve):
    from rest_framework.exceptions import ValidationError

    error = type("Duplicate", (ValidationError,), {"status_code": 409})("is taken")
    assert serve(build(rest_view(lambda request: throw(error))))("/").json["status"] == 409


def test_mail_admins_gets_one_scrubbed_mail_with_the_request(serve, monkeypatch):
    monkeypatch.setattr(logging.getLogger("django"), "handlers", [AdminEmailHandler()])
    monkeypatch.setattr(mail, "outbox", [], raising=False)
    text = "password=" + "hunter2"
    site = build(
        root(lambda request: throw(OSError(text))),
        ADMINS=[("", "admin@example.com")] if django.VERSION < (6,) else ["admin@example.com"],
        EMAIL_BACKEND="django.core.mail.backends.locmem.EmailBackend",
    )
    request_id = serve(site)("/?page=7").json["request_id"]
    [sent] = mail.outbox
    assert request_id in sent.subject
    assert all(part in sent.body for part in ("OSError at /", "Traceback", "page = '7'"))
    assert "hunter2" not in sent.body


class Member(models.Model):
    joined = models.DateTimeField()
    key = models.UUIDField(null=True, blank=True)

    class Meta:
        app_label = "tests"


@pytest.mark.parametrize(
    ("action", "status"),
    [
        (lambda: Member.objects.filter(joined="yesterday"), 500),
        (lambda: Member.objects.get(key="7"), 500),
        (lambda: Member(joined="yesterday").save(), 500),
        (lambda: Member._meta.get_field("joined").to_python("yesterday"), 500),
        (lambda: Member(joined="yesterday").full_clean(), 422),
        (lambda: Member._meta.get_field("joined").clean("yesterday", None), 422),
        (errcore.validating("query")(lambda: Member.objects.filter(joined="yesterday")), 422),
    ],
)
def test_the_orms_complaint_about_a_value_is_the_servers_fault(serve, caplog, action, status):
    assert serve(build(root(lambda request: action())))("/").json["status"] == status
    assert len(tracebacks(caplog)) == (status == 500)


@pytest.mark.parametrize(
    ("content_type", "parse", "status"),
    [
        ("application/x-www-form-urlencoded", lambda request: json.loads(b""), 500),
        ("application/json", lambda request: json.loads(b""), 500),
        ("application/json", lambda request: json.loads(request.body), 400),
    ],
)
def test_only_the_requests_own_empty_body_is_the_clients_fault(serve, content_type, parse, status):
    token = "a" * 32
    headers = {"Content-Type": content_type, "Cookie": f"csrftoken={token}", "X-CSRFToken": token}
    assert serve(build(root(parse), middleware=[CSRF]))("/", b"", headers).json["status"] == status


def test_rest_frameworks_response_has_data_that_may_be_changed(serve):
    from rest_framework.views import APIView

    def finalize_response(view, request, response):
        response.data = {"wrapped": response.data["detail"]}
        return APIView.finalize_response(view, request, response)

    urls = rest_view(lambda request: throw(Http404("mine")), finalize_response=finalize_response)
    reply = serve(build(urls))("/")
    assert (reply.status, reply.json) == (404, {"wrapped": "mine"})


def never_cached(get_response):
    return never_cache(get_response)


def test_an_unknown_route_keeps_what_forbids_caching(serve):
    headers = serve(build([], middleware=[f"{__name__}.never_cached"]))("/").headers
    assert headers["Cache-Control"] == "max-age=0, no-cache, no-store, must-revalidate, private"


def test_an_errors_cookies_are_in_the_responses_jar():
    cookie = 'sid="a b"; HttpOnly; Priority=High; Path=/; SameSite=Lax'
    build(root(lambda request: throw(errcore.Gone(headers={"Set-Cookie": cookie}))))
    cookies = Client().get("/").cookies
    assert (list(cookies), cookies["sid"].value) == (["sid"], "a b")
    assert cookies["sid"].OutputString() == 'sid="a b"; HttpOnly; Path=/; SameSite=Lax'


@pytest.mark.parametrize(
    ("error", "names"), [(errcore.Gone(), ["sid", "new"]), (OSError(), ["sid"])]
)
def test_ninjas_cookies_set_before_a_raise_are_sent(serve, error, names):
    api = ninja_api()

    @api.get("/")
    def view(request, response: HttpResponse):
        response.delete_cookie("sid")
        response.set_cookie("new", "1")
        raise error

    cookies = serve(build(root(api.urls)))("/").headers.get_all("Set-Cookie")
    assert [cookie.partition("=")[0].strip() for cookie in cookies] == names


def test_ninjas_test_client_gets_errcores_answers():
    from ninja.testing import TestClient

    build([])
    api = ninja_api()
    api.get("/")(lambda request: throw(errcore.Gone("left")))
    assert TestClient(api).get("/").json()["detail"] == "left"


def test_an_older_ninja_is_refused_by_name(monkeypatch):
    monkeypatch.delattr("ninja.NinjaAPI.validation_error_from_error_contexts")  # new in 1.4
    with pytest.raises(exceptions.ImproperlyConfigured, match=r"django-ninja 1\.4 or newer"):
        ninja_api()


ERRCORE = "errcore_django.ErrcoreMiddleware"
CAUTIOUS = {"extends": "cautious", "handle_returned": "all"}


def get(app, **headers):
    return WSGIClient(app).get("/", "http://127.0.0.1", headers=headers)


@pytest.mark.parametrize("sign", ["its import", "its setting"])
def test_the_first_middleware_of_a_process_adapts_django_and_rest_framework(monkeypatch, sign):
    from rest_framework.views import APIView

    from errcore_django.rest_framework._private import wrap_content_negotiation

    handler = type(build(rest_view(lambda request: throw(OSError()))))
    stock = inspect.getclosurevars(APIView.perform_content_negotiation).nonlocals["stock"]
    monkeypatch.setattr(APIView, "perform_content_negotiation", stock)
    [stock] = django_handlers.response_for_exception.args
    monkeypatch.setattr(django_handlers, "response_for_exception", stock)
    wrap_content_negotiation.cache_clear()
    _private.wrap_response_for_exception.cache_clear()
    with monkeypatch.context() as patch:
        if sign == "its import":
            patch.delattr(settings, "REST_FRAMEWORK")
        else:
            patch.delitem(sys.modules, "rest_framework")
        app = handler()
    assert get(app, Accept="application/problem+json").json["status"] == 500


def test_async_middleware_may_stand_before_errcores():
    app = build([], asynchronous=True, with_errcore=False, middleware=[SECURITY, ERRCORE])
    response = asyncio.run(app.get_response_async(AsyncRequestFactory().get("/")))
    assert (response.status_code, response["Referrer-Policy"]) == (404, "same-origin")


@pytest.mark.parametrize("asynchronous", [False, True])
def test_the_caller_keeps_nothing_of_a_request(asynchronous):
    def known():
        return adapter.current_pipeline.get(), adapter.current_request.get()

    async def call():
        await app.get_response_async(AsyncRequestFactory().get("/"))
        return known()

    app = build([], asynchronous=asynchronous)
    run = (lambda: asyncio.run(call())) if asynchronous else (lambda: get(app) and known())
    assert contextvars.Context().run(run) == (None, None)


def test_a_view_may_activate_a_language_in_a_thread_that_had_none():
    policy = {"messages": {"de": {"statuses": {"410": {"title": "Fort"}}}}}
    urls = root(lambda request: translation.activate("de") or throw(errcore.Gone()))
    with translation.override(None):
        assert get(build(urls, ERRCORE={"policy": policy})).json["title"] == "Fort"


def test_under_cautious_a_handlers_4xx_stays_and_a_views_own_is_reshaped():
    from rest_framework.exceptions import NotFound
    from rest_framework.response import Response

    def page(*arguments):
        return Response({"mine": "Taken"}, 409)

    raising = rest_view(lambda request: throw(NotFound()), get_exception_handler=lambda _: page)
    assert get(build(raising, ERRCORE={"policy": CAUTIOUS})).json == {"mine": "Taken"}
    assert get(build(rest_view(page), ERRCORE={"policy": CAUTIOUS})).json["status"] == 409


def forbidding(get_response):
    return lambda request: get_response(request) and HttpResponse("Keep out", status=403)


def test_a_layer_around_django_is_told_only_of_what_the_middleware_has_left_to_django():
    from rest_framework.exceptions import NotFound

    def around(urls, outside=(), **keys):
        setting, middleware = {"policy": CAUTIOUS, **keys}, [COMMON, *outside, ERRCORE]
        app = build(urls, with_errcore=False, middleware=middleware, ERRCORE=setting)
        return get(errcore.wsgi.ErrcoreMiddleware(app, {"handle_returned": "all"}))

    refusing = root(lambda request: HttpResponseNotAllowed(["PUT"]))
    assert around(refusing).data == b""
    assert around(refusing, [f"{__name__}.forbidding"]).json["detail"] == "Keep out"
    assert around(rest_view(lambda request: throw(NotFound())), paths="/api/").json["status"] == 404


def interfering(get_response):
    async def middleware(request):
        await get_response(request)
        return throw(asyncio.CancelledError()) if "leaves" in request.GET else HttpResponse()

    return middleware


interfering.sync_capable, interfering.async_capable = False, True


@pytest.mark.parametrize("query", ["", "leaves"])
def test_an_async_views_error_is_reported_though_its_answer_is_never_sent(query):
    api, reports = ninja_api(), []

    @api.get("/")
    async def view(request):
        raise errcore.Gone

    setting = {"plugins": [plugin(report=lambda envelope: reports.append(envelope.status))]}
    middleware = [f"{__name__}.interfering"]
    app = build(root(api.urls), asynchronous=True, middleware=middleware, ERRCORE=setting)
    call = app.get_response_async(AsyncRequestFactory().get(f"/?{query}"))
    if query:
        with pytest.raises(asyncio.CancelledError):
            asyncio.run(call)
    else:
        assert asyncio.run(call).status_code == 200
    assert reports == [410]


@pytest.mark.parametrize(("content", "policy"), [(b"mine", {}), (b"", {"handle": False})])
def test_a_405_stays_if_it_has_its_own_body_or_is_left_alone(content, policy):
    urls = root(lambda request: HttpResponseNotAllowed(["PUT"], content))
    assert get(build(urls, ERRCORE={"policy": policy})).data == content


def stamping(get_response):
    def middleware(request):
        (response := get_response(request))["X-Request-ID"] = "own-1"
        return response

    return middleware


def test_an_unknown_route_is_answered_under_the_id_that_middleware_has_set():
    setting = {"policy": {"request_id": "all"}}
    reply = get(build([], middleware=[f"{__name__}.stamping"], ERRCORE=setting))
    assert (reply.mimetype, reply.json["request_id"]) == ("application/problem+json", "own-1")


def test_a_file_reaches_the_server_as_a_file():
    file = io.BytesIO(b"abc")
    app = build(root(lambda request: FileResponse(file)))
    assert app.get_response(RequestFactory().get("/")).file_to_stream is file


def test_a_broken_stream_propagates_as_it_is_if_django_is_told_so():
    urls = root(lambda request: StreamingHttpResponse(str(1 / number) for number in (1, 0)))
    with pytest.raises(ZeroDivisionError):
        get(build(urls, DEBUG_PROPAGATE_EXCEPTIONS=True)).get_data()


def test_a_report_hook_may_use_the_orm_for_a_broken_async_stream():
    async def chunks():
        yield b"a"
        raise OSError

    async def read():
        return [
            chunk async for chunk in await app.get_response_async(AsyncRequestFactory().get("/"))
        ]

    def report():
        rows.append(connection.cursor().execute("SELECT 1").fetchone())
        connection.close()

    urls, rows = root(lambda request: StreamingHttpResponse(chunks())), []
    app = build(urls, asynchronous=True, ERRCORE={"plugins": [plugin(report=report)]})
    with pytest.raises(adapter.ResponseAborted):
        asyncio.run(read())
    assert rows == [(1,)]

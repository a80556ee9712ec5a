import json
import logging

import django
import pytest
from django import forms
from django.core import exceptions, mail, signals, validators
from django.core.files import File
from django.db import connection, connections, models
from django.http import Http404, HttpResponse, JsonResponse
from django.test import Client
from django.urls import path
from django.utils.log import AdminEmailHandler
from django.utils.translation import gettext_lazy
from django.views.decorators.cache import never_cache

import errcore
import errcore_django
from support.django_site import build, ninja_api
from support.shorthand import raised, throw, tracebacks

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


def rest_view(handler, **settings):
    from rest_framework.views import APIView

    members = {"get": staticmethod(handler), "post": staticmethod(handler), **settings}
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

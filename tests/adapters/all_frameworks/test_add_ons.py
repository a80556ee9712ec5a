"""The errors of extensions and middleware that have shapes of their own."""

import io

import aiohttp_pydantic
import apifairy
import apiflask
import fastapi
import flask
import flask_httpauth
import flask_restful
import marshmallow as ma
import pydantic
import pytest
import slowapi
import spectree
from aiohttp import web
from django.urls import path
from starlette.middleware.trustedhost import TrustedHostMiddleware

import errcore
import errcore_aiohttp
import errcore_flask
import errcore_starlette
from support.django_site import build
from support.scenarios import CRASH_TEXT
from support.shorthand import BRACE_ALONE, throw, tracebacks

ALL = {"handle_returned": "all"}
BROWSER = {"Accept": "text/html"}
Count = pydantic.create_model("Count", n=(int, ...))
CountSchema = ma.Schema.from_dict({"n": ma.fields.Int(required=True)})


def places(reply):
    return [(e["location"], e["pointer"], e["kind"]) for e in reply.json["errors"]]


@pytest.fixture(params=["errcore first", "errcore last"])
def set_up(request):
    def run(app, extend, policy=None):
        steps = [lambda: errcore_flask.install(app, policy), lambda: extend(app)]
        for step in steps if request.param == "errcore first" else steps[::-1]:
            step()
        return app

    return run


def test_flask_restful(serve, set_up, caplog):
    errors = {"own": errcore.NotFound("No such"), "crash": RuntimeError(CRASH_TEXT)}

    class Thing(flask_restful.Resource):
        def get(self, name, scope=None):
            return (
                throw(errors[name])
                if name in errors
                else flask_restful.abort(409, message="No", n=1)
            )

    def extend(app):
        flask_restful.Api(app).add_resource(Thing, "/<name>", "/<scope>/<name>")

    policy = {"paths": {"/old/": {"handle": False}}}
    client = serve(set_up(flask.Flask(__name__), extend, policy))
    answers = [client(path).json for path in ("/own", "/abort", "/crash")] + [client("/a", {}).json]
    said = [(answer["status"], answer.get("detail")) for answer in answers]
    assert said == [(404, "No such"), (409, "No"), (500, None), (405, None)]
    assert (answers[1]["n"], len(tracebacks(caplog))) == (1, 1)
    assert (client("/old/own").status, client("/old/own").json) == (404, {"message": "No such"})


def test_apiflask(serve, set_up, caplog):
    def extend(app):
        auth = apiflask.HTTPBasicAuth()
        auth.verify_password(lambda name, password: None)
        abort = lambda scope="": apiflask.abort(409, "Taken", extra_data={"id": 7})  # noqa: E731
        app.get("/abort", endpoint="a")(abort)
        app.get("/old/abort", endpoint="a")(abort)
        app.get("/crash", endpoint="b")(lambda: throw(RuntimeError(CRASH_TEXT)))
        app.get("/query", endpoint="c")(app.input(CountSchema, "query")(lambda query_data: ""))
        app.post("/body", endpoint="d")(app.input(Count)(lambda json_data: ""))
        app.get("/private", endpoint="e")(app.auth_required(auth)(lambda: ""))

    client = serve(
        set_up(apiflask.APIFlask(__name__), extend, {"paths": {"/old/": {"handle": False}}})
    )
    assert client("/abort").json.items() >= {"status": 409, "detail": "Taken", "id": 7}.items()
    assert places(client("/query?n=a")) == [("query", "#/n", "type")]
    assert places(client("/body", {})) == [("body", "#/n", "missing")]
    assert client("/body", b"{").json == BRACE_ALONE
    assert [client(path).json["status"] for path in ("/nowhere", "/crash")] == [404, 500]
    refusal = client("/private")
    assert (refusal.json["status"], refusal.headers["WWW-Authenticate"][:5]) == (401, "Basic")
    assert client("/old/abort").json == {"detail": {}, "id": 7, "message": "Taken"}
    assert client("/old/nowhere").json == {"detail": {}, "message": "Not Found"}
    assert [record.levelname for record in caplog.records if record.name == "errcore"] == ["ERROR"]


def test_apifairy(serve, set_up):
    def extend(app):
        apifairy.APIFairy(app)
        app.get("/", endpoint="a")(apifairy.arguments(CountSchema)(lambda given: ""))
        app.post("/", endpoint="b")(apifairy.body(CountSchema)(lambda given: ""))

    client = serve(set_up(flask.Flask(__name__), extend))
    assert places(client("/?n=a")) == [("query", "#/n", "type")]
    assert places(client("/", {})) == [("body", "#/n", "missing")]


@pytest.mark.parametrize(
    ("part", "location", "wrong", "lacking"),
    [
        ("query", "query", ("/?n=subm1tted", {"n": 1}), ("/?m=1", {"n": 1})),
        ("query", "query", ("/?n=subm1tted", None), ("/", None)),
        ("json", "body", ("/?n=1", {"n": "subm1tted"}), ("/", {})),
        (
            "cookies",
            "cookie",
            ("/", None, {"Cookie": "n=subm1tted"}),
            ("/", None, {"Cookie": "m=1"}),
        ),
    ],
)
def test_spectree(serve, set_up, part, location, wrong, lacking):
    def extend(app):
        view = spectree.SpecTree("flask").validate(**{part: Count})(lambda: "")
        app.route("/", methods=["GET", "POST"])(view)

    client = serve(set_up(flask.Flask(__name__), extend, ALL))
    assert places(client(*wrong)) == [(location, "#/n", "type")]
    assert b"subm1tted" not in client(*wrong).body
    assert places(client(*lacking)) == [(location, "#/n", "missing")]


class CountView(aiohttp_pydantic.PydanticView):
    async def post(self, item: int, /, count: Count, page: int = 1, *, x_limit: int = 1):
        return web.Response()


def test_aiohttp_pydantic(serve):
    app = web.Application()
    app.router.add_view("/{item}", CountView)
    errcore_aiohttp.install(app, ALL)
    client = serve(app)
    assert places(client("/a", {"n": 1})) == [("path", "#/item", "type")]
    assert places(client("/1?page=a", {"n": 1})) == [("query", "#/page", "type")]
    assert places(client("/1", {})) == [("body", "#/n", "missing")]
    assert places(client("/1", {"n": 1}, {"X-Limit": "a"}))[0][0] == "header"
    assert client("/1", b"{").json["status"] == 400


def test_flask_httpauth_keeps_its_challenge(serve):
    app, auth = flask.Flask(__name__), flask_httpauth.HTTPTokenAuth()
    app.get("/")(auth.login_required(lambda: ""))
    errcore_flask.install(app, ALL)
    reply = serve(app)("/")
    assert (reply.json["status"], reply.headers["WWW-Authenticate"][:6]) == (401, "Bearer")


@pytest.mark.parametrize("content", [b'{"message": "the file"}', b"the file" * 10_000])
def test_a_failed_precondition_is_sent_without_the_file(serve, content):
    app, file = flask.Flask(__name__), io.BytesIO(content)
    app.get("/")(lambda: flask.send_file(file, "application/json", etag="v2"))
    errcore_flask.install(app, ALL)
    reply = serve(app)("/", headers={"If-Match": '"v1"'})
    assert reply.json == {"type": "about:blank", "title": "Precondition Failed", "status": 412}
    assert reply.headers["ETag"] == '"v2"'


def test_starlettes_trusted_host(serve):
    app = fastapi.FastAPI()
    errcore_starlette.install(app, ALL | {"handle_404": False})
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=["shop.example"])
    assert serve(app)("/").json["detail"] == "Invalid host header"


@pytest.mark.parametrize("way", ["decorator", "decorator and handler", "middleware"])
def test_slowapi_says_when_to_retry(serve, way):
    from slowapi.errors import RateLimitExceeded
    from slowapi.middleware import SlowAPIMiddleware

    def view(request: fastapi.Request):
        return fastapi.Response()

    app = fastapi.FastAPI()
    limiter = slowapi.Limiter(lambda: "all", ["1/minute"], headers_enabled=way != "decorator")
    app.state.limiter = limiter
    app.get("/")(view if way == "middleware" else limiter.limit("1/minute")(view))
    if way == "middleware":
        app.add_middleware(SlowAPIMiddleware)
    elif way != "decorator":
        app.add_exception_handler(RateLimitExceeded, slowapi._rate_limit_exceeded_handler)
    errcore_starlette.install(app, ALL)
    client = serve(app)
    assert client("/").status == 200
    reply = client("/")
    assert (reply.json["status"], "1 per 1 minute" in reply.json["detail"]) == (429, True)
    assert 0 < int(reply.headers["Retry-After"]) <= 61


def test_rest_frameworks_returned_errors_read_as_raised_ones_and_its_form_stays(serve):
    from rest_framework import generics, renderers, serializers
    from rest_framework.response import Response

    class Sample(serializers.Serializer):
        n = serializers.ChoiceField([1])

    class Raising(generics.CreateAPIView):
        serializer_class = Sample
        renderer_classes = (renderers.JSONRenderer, renderers.BrowsableAPIRenderer)

    class Returning(Raising):
        def post(self, request):
            (serializer := Sample(data=request.data)).is_valid()
            return Response(serializer.errors, status=400)

    urls = [path("raised", Raising.as_view()), path("returned", Returning.as_view())]
    templates = [{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}]
    more = {"INSTALLED_APPS": ["rest_framework"], "TEMPLATES": templates, "STATIC_URL": "/s/"}
    client = serve(build(urls, ERRCORE={"policy": ALL | {"handle_html": False}}, **more))
    raised, returned = (client(f"/{name}", {"n": "subm1tted"}) for name in ("raised", "returned"))
    assert (returned.status, returned.json["errors"]) == (400, raised.json["errors"])
    for policy in ({"handle_html": False}, "drf"):
        page = serve(build(urls, ERRCORE={"policy": policy}, **more))("/raised", {}, BROWSER)
        assert (page.status, b'help-block">This field is required' in page.body) == (400, True)


def test_a_412_of_the_applications_own_keeps_its_text_and_a_resource_is_never_an_error(serve):
    app = flask.Flask(__name__)
    app.get("/own", endpoint="own")(lambda: ("Version is stale", 412, {"ETag": '"v2"'}))

    @app.get("/resource")
    def resource():
        (response := flask.jsonify(message="the resource")).set_etag("v2")
        return response.make_conditional(flask.request)

    errcore_flask.install(app, ALL)
    replies = [serve(app)(path, headers={"If-Match": '"v1"'}) for path in ("/own", "/resource")]
    assert [reply.json.get("detail") for reply in replies] == ["Version is stale", None]


def test_middleware_that_replaces_errcores_answer_is_answered_too(serve):
    app = fastapi.FastAPI()

    @app.middleware("http")
    async def replace(request, call_next):
        await call_next(request)
        return fastapi.responses.JSONResponse({"error": "Try the old site"}, 404)

    errcore_starlette.install(app, ALL)
    assert serve(app)("/").json["detail"] == "Try the old site"

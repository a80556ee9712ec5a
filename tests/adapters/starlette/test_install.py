import asyncio
import inspect
import math
from typing import Annotated

import fastapi
import jsonschema
import openapi_spec_validator
import pydantic
import pytest
from fastapi.openapi.utils import get_openapi
from fastapi.responses import PlainTextResponse, StreamingResponse
from fastapi.testclient import TestClient
from starlette.applications import Starlette
from starlette.middleware.cors import CORSMiddleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.websockets import WebSocketDisconnect

import errcore
import errcore_starlette
from errcore import adapter
from support.servers import eventually
from support.shorthand import DIALECTS, OutOfCredit, plugin, raised, throw, tracebacks

ORIGIN = {"Origin": "https://a.example"}
HAS_LIMITER = "max_body_size" in inspect.signature(Starlette).parameters


class Login(pydantic.BaseModel):
    password: str
    tries: int | list[int] = pydantic.Field(0, alias="attempts")


class Suspended(errcore.Forbidden):
    code = "suspended"
    days: int


@pytest.fixture
def app():
    app = fastapi.FastAPI()
    errcore_starlette.install(app)
    return app


def test_a_500_keeps_its_cors_headers(app):
    app.add_middleware(CORSMiddleware, allow_origins=["https://a.example"])
    app.get("/")(lambda: 1 / 0)
    response = TestClient(app).get("/", headers=ORIGIN)
    assert (response.json()["status"], response.headers["access-control-allow-origin"]) == (
        500,
        ORIGIN["Origin"],
    )


@pytest.mark.parametrize("status", [401, 307])
def test_an_http_exception_in_middleware_is_no_crash(app, status):
    @app.middleware("http")
    async def guard(request, call_next):
        raise fastapi.HTTPException(status, headers={"Location": "/in"})

    response = TestClient(app).get("/", follow_redirects=False)
    assert (response.status_code, response.headers["location"]) == (status, "/in")
    assert ("about:blank" in response.text) == (status == 401)


def test_mounted_applications_are_covered(app, caplog):
    inner, innermost = fastapi.FastAPI(), Starlette()
    inner.get("/crash")(lambda: 1 / 0)
    inner.mount("/more", CORSMiddleware(innermost))
    app.mount("/inner", inner)
    paths = ("/inner/crash", "/inner/nowhere", "/inner/more/nowhere")
    assert [TestClient(app).get(path).json()["status"] for path in paths] == [500, 404, 404]
    assert len(tracebacks(caplog)) == 1


@pytest.mark.skipif(not HAS_LIMITER, reason="this Starlette has no body limiter")
@pytest.mark.parametrize("cls", [Starlette, fastapi.FastAPI])
@pytest.mark.parametrize("path", ["/reads", "/ignores"])
@pytest.mark.parametrize(
    "content", [lambda: b"x" * 99, lambda: iter([b"x" * 99])], ids=["sized", "chunked"]
)
def test_the_body_limiter_answers_in_the_shared_shape(cls, path, content, caplog):
    async def reads(request):
        return PlainTextResponse(await request.body())

    reported = []
    app = cls(max_body_size=10)
    errcore_starlette.install(app, plugins=[plugin(report=lambda error: reported.append(error))])
    app.add_middleware(CORSMiddleware, allow_origins=["*"])
    app.add_route("/reads", reads, methods=["POST"])
    app.add_route("/ignores", lambda request: PlainTextResponse(""), methods=["POST"])
    response = TestClient(app).post(path, content=content(), headers=ORIGIN)
    if response.status_code != 200 or path == "/reads":  # a body that nobody reads may pass
        assert response.json() == {
            "type": "about:blank",
            "title": "Content Too Large",
            "status": 413,
        }
        assert (len(reported), caplog.text) == (1, "")
        assert response.headers["access-control-allow-origin"] == "*"


def test_a_domain_error_in_a_task_group_keeps_its_status(app):
    async def fails():
        raise errcore.Gone

    @app.get("/")
    async def view():
        async with asyncio.TaskGroup() as group:
            group.create_task(fails())

    assert TestClient(app).get("/").json()["status"] == 410


def test_websockets_and_lifespan_stay_the_frameworks(app):
    @app.websocket("/")
    async def socket(websocket: fastapi.WebSocket):
        raise fastapi.WebSocketException(1008)

    with (
        TestClient(app) as client,
        pytest.raises(WebSocketDisconnect) as closed,
        client.websocket_connect("/"),
    ):
        pass
    assert closed.value.code == 1008


def test_a_failed_background_task_is_reported_and_its_200_stands(app, serve, caplog):
    @app.middleware("http")
    async def passes_through(request, call_next):
        return await call_next(request)

    @app.get("/")
    def view(tasks: fastapi.BackgroundTasks):
        tasks.add_task(lambda: 1 / 0)
        return "done"

    assert serve(app)("/").json == "done"
    assert eventually(lambda: [record.name for record in tracebacks(caplog)] == ["errcore"])


def test_request_validation_names_each_location_and_echoes_nothing(app):
    @app.post("/{id}")
    def view(
        id: int,
        login: Login,
        page: int,
        x_size: Annotated[int, fastapi.Header()],
        seen: Annotated[int, fastapi.Cookie()],
    ):
        pass

    sent = f'{{"password": ["private"], "attempts": {math.nan}}}'.replace("nan", "NaN")
    response = TestClient(app).post(
        "/private", content=sent, headers={"content-type": "application/json"}
    )
    assert "private" not in response.text
    assert sorted(
        (item["location"], item["pointer"], item["kind"]) for item in response.json()["errors"]
    ) == [
        ("body", "#/attempts", "type"),
        ("body", "#/password", "type"),
        ("cookie", "#/seen", "missing"),
        ("header", "#/x-size", "missing"),
        ("path", "#/id", "type"),
        ("query", "#/page", "missing"),
    ]
    assert (
        TestClient(app)
        .post("/1", content=b"\xff", headers={"content-type": "text/plain"})
        .status_code
        == 422
    )


def test_a_structured_detail_is_kept(app):
    app.get("/")(lambda: throw(fastapi.HTTPException(409, [{"field": "a"}])))
    assert TestClient(app).get("/").json()["details"] == [{"field": "a"}]


def test_the_servers_own_invalid_data_is_a_500_unless_marked(app):
    app.get("/response", response_model=Login)(lambda: {"other": 1})
    app.get("/bare")(lambda: Login())
    app.get("/marked")(errcore.validating()(lambda: Login()))
    statuses = [
        TestClient(app).get(path).json()["status"] for path in ("/response", "/bare", "/marked")
    ]
    assert statuses == [500, 500, 422]


def test_the_applications_own_handlers_win(app):
    app.add_exception_handler(KeyError, lambda request, error: PlainTextResponse("mine", 400))
    app.get("/")(lambda: {}["a"])
    assert TestClient(app).get("/").text == "mine"


def test_installing_twice_is_harmless_and_too_late_is_an_error(app):
    assert errcore_starlette.install(app) is app.state.errcore
    late = fastapi.FastAPI()
    TestClient(late).get("/")
    with pytest.raises(RuntimeError, match="too late"):
        errcore_starlette.install(late)


def test_responds_sees_the_routes_status_and_skips_streams():
    app = fastapi.FastAPI()
    errcore_starlette.install(app, {"responses": {"validate": True}})
    checked = errcore_starlette.responds({201: {"type": "object"}})

    @app.post("/", status_code=201)
    @checked
    async def create(login: "Login"):
        return login

    app.get("/")(checked(lambda: StreamingResponse(iter("1"), media_type="application/json")))
    assert TestClient(app).post("/", json={"password": "a"}).status_code == 201
    assert TestClient(app).get("/").json() == 1


@pytest.mark.parametrize("dialect", DIALECTS)
def test_real_responses_fit_the_openapi_document(dialect):
    app = fastapi.FastAPI()
    errcore_starlette.install(app, {"dialect": dialect, "validation": {"status": 400}})
    errors = [
        OutOfCredit(balance=1, cost=2),
        Suspended(days=1),
        errcore.NotFound(),
        errcore.Gone(),
        OSError(),
    ]

    @app.get(
        "/{number}", responses=errcore_starlette.raises(OutOfCredit, Suspended, errcore.NotFound)
    )
    def view(number: int):
        raise errors[number]

    document = TestClient(app).get("/openapi.json").json()
    openapi_spec_validator.validate(document)
    assert "ValidationError" not in str(document)
    assert app.openapi() == document
    described = document["paths"]["/{number}"]["get"]["responses"]
    assert described.keys() == {"200", "400", "403", "404", "4XX", "5XX"}

    def fits(key, response):
        schema = described[key]["content"][response.headers["content-type"]]["schema"]
        return jsonschema.Draft202012Validator(
            schema | {"components": document["components"]}
        ).is_valid(response.json())

    for path, key in zip("01234x", ("403", "403", "404", "4XX", "5XX", "400"), strict=True):
        response = TestClient(app).get(f"/{path}")
        assert fits(key, response)
        assert fits("403", response) == (key == "403")


def test_a_stream_that_fails_while_middleware_holds_its_start_is_a_whole_500(app, serve):
    app.add_middleware(GZipMiddleware)
    app.get("/")(lambda: StreamingResponse(1 / number for number in [0]))
    assert serve(app)("/", headers={"Accept-Encoding": "gzip"}).json["status"] == 500


def test_a_hand_raised_validation_error_may_hold_plain_text(app):
    app.get("/")(lambda: throw(fastapi.exceptions.RequestValidationError(["is odd"])))
    assert TestClient(app).get("/").json()["detail"] == "body is odd"


def test_a_custom_openapi_function_is_described_too(app):
    app.get("/", responses=errcore_starlette.raises(OutOfCredit))(lambda page: page)
    app.openapi = lambda: get_openapi(title="Mine", version="1", routes=app.routes)
    text = TestClient(app).get("/openapi.json").text
    assert ("Mine" in text, "no_credit" in text, "HTTPValidationError" in text) == (
        True,
        True,
        False,
    )


def test_a_dependency_with_yield_sees_the_crash(app):
    seen = []

    def transaction():
        try:
            yield
        except ZeroDivisionError:
            seen.append("rolled back")
            raise

    app.get("/", dependencies=[fastapi.Depends(transaction)])(lambda: 1 / 0)
    assert (TestClient(app).get("/").json()["status"], seen) == (500, ["rolled back"])


@pytest.mark.parametrize(("catch_inside", "committed"), [(False, []), (True, [500])])
def test_a_crash_passes_through_middleware_and_still_gets_cors_headers(catch_inside, committed):
    app, seen = fastapi.FastAPI(), []
    errcore_starlette.install(app, catch_inside=catch_inside)
    app.add_middleware(CORSMiddleware, allow_origins=["https://a.example"])

    @app.middleware("http")
    async def transaction(request, call_next):
        response = await call_next(request)
        seen.append(response.status_code)
        return response

    app.get("/")(lambda: 1 / 0)
    response = TestClient(app).get("/", headers=ORIGIN)
    assert (response.json()["status"], seen) == (500, committed)
    assert response.headers.get_list("access-control-allow-origin") == [ORIGIN["Origin"]]
    other = TestClient(app).get("/", headers={"Origin": "https://b.example"})
    assert "access-control-allow-origin" not in other.headers


def test_an_error_of_middleware_inside_cors_has_its_headers(app):
    app.middleware("http")(lambda request, call_next: throw(errcore.Unauthorized()))
    app.add_middleware(CORSMiddleware, allow_origins=["*"])
    response = TestClient(app).get("/", headers=ORIGIN)
    assert (response.status_code, response.headers["access-control-allow-origin"]) == (401, "*")


def test_a_crash_that_middleware_answers_itself_is_not_reported(app, caplog):
    @app.middleware("http")
    async def retry_later(request, call_next):
        try:
            return await call_next(request)
        except ZeroDivisionError:
            return PlainTextResponse("later", 202)

    app.get("/")(lambda: 1 / 0)
    assert (TestClient(app).get("/").text, tracebacks(caplog)) == ("later", [])


@pytest.mark.parametrize("catch_inside", [False, True])
@pytest.mark.parametrize("path", ["/crash", "/stream", "/mounted/crash"])
def test_with_reraise_a_crash_reaches_the_test_client(path, catch_inside, caplog):
    app, mounted = fastapi.FastAPI(), fastapi.FastAPI()
    errcore_starlette.install(app, reraise=True, catch_inside=catch_inside)
    app.add_middleware(GZipMiddleware)
    for each in (app, mounted):
        each.get("/crash")(lambda: 1 / 0)
    app.get("/stream")(lambda: StreamingResponse(str(1 / number) for number in (1, 0)))
    app.get("/gone")(lambda: throw(errcore.Gone()))
    app.mount("/mounted", mounted)
    assert type(adapter.sole_leaf(raised(TestClient(app).get, path))) is ZeroDivisionError
    assert (len(tracebacks(caplog)), TestClient(app).get("/gone").status_code) == (1, 410)
    assert TestClient(app, raise_server_exceptions=False).get("/crash").json()["status"] == 500


def test_the_applications_handler_for_crashes_is_called(app, caplog):
    app.add_exception_handler(Exception, lambda request, error: PlainTextResponse("mine", 500))
    app.get("/")(lambda: 1 / 0)
    assert TestClient(app, raise_server_exceptions=False).get("/").text == "mine"
    assert len(tracebacks(caplog)) == 1


@pytest.mark.skipif(
    "telemetry" not in inspect.signature(fastapi.FastAPI).parameters, reason="an older FastAPI"
)
def test_fastapis_own_telemetry_records_a_crash():
    from opentelemetry.sdk._logs import LoggerProvider, export

    exporter, provider = export.InMemoryLogRecordExporter(), LoggerProvider()
    provider.add_log_record_processor(export.SimpleLogRecordProcessor(exporter))
    app = fastapi.FastAPI(telemetry={"logger_provider": provider})
    errcore_starlette.install(app)
    app.get("/")(lambda: 1 / 0)
    assert TestClient(app).get("/").json()["status"] == 500
    [record] = exporter.get_finished_logs()
    assert record.log_record.attributes["exception.type"] == "ZeroDivisionError"


@pytest.mark.parametrize(
    ("error", "names"),
    [
        (errcore.Unauthorized(), ["sid", "new"]),
        (fastapi.HTTPException(401), ["sid", "new"]),
        (OSError(), ["sid"]),
    ],
)
@pytest.mark.parametrize("place", ["view", "dependency"])
def test_cookies_set_before_a_raise_are_sent(app, error, names, place):
    def fails(response: fastapi.Response):
        response.delete_cookie("sid")
        response.set_cookie("new", "1")
        raise error

    app.get("/view")(fails)
    app.get("/dependency", dependencies=[fastapi.Depends(fails)])(lambda: None)
    cookies = TestClient(app).get(f"/{place}").headers.get_list("set-cookie")
    assert [cookie.partition("=")[0] for cookie in cookies] == names


def renew(response: fastapi.Response):
    response.set_cookie("sid", "new")


def nested(renewed: Annotated[None, fastapi.Depends(renew)]):
    pass


def does_nothing():
    pass


class RenewingRoute(fastapi.routing.APIRoute):
    """Solves a dependency that it does not declare."""

    def get_route_handler(self):
        route = fastapi.routing.APIRoute("/", self.endpoint, dependencies=[fastapi.Depends(renew)])
        return route.get_route_handler()


@pytest.mark.parametrize("error", [fastapi.HTTPException(404), TimeoutError()], ids=repr)
@pytest.mark.parametrize("is_mounted", [False, True])
@pytest.mark.parametrize(
    "place", ["application", "router", "inclusion", "outer inclusion", "override", "route class"]
)
def test_a_cookie_is_sent_wherever_its_dependency_is_declared(place, is_mounted, error):
    def at(wanted):
        return {"dependencies": [fastapi.Depends(nested if place == wanted else does_nothing)]}

    app, outer = fastapi.FastAPI(**at("application")), fastapi.APIRouter()
    route_class = RenewingRoute if place == "route class" else fastapi.routing.APIRoute
    router = fastapi.APIRouter(route_class=route_class, **at("router"))
    router.get("/")(lambda: throw(error))
    outer.include_router(router, prefix="/b", **at("inclusion"))
    app.include_router(outer, prefix="/a", **at("outer inclusion"))
    if place == "override":
        app.dependency_overrides[does_nothing] = nested
    if is_mounted:
        app, mounted = fastapi.FastAPI(), app
        app.mount("", mounted)
    errcore_starlette.install(app, {"exceptions": {"TimeoutError": {"status": 404}}})
    reply = TestClient(app).get("/a/b/")
    assert (reply.status_code, reply.cookies.get("sid")) == (404, "new")


def test_a_cookie_is_sent_from_an_override_that_middleware_has_removed_since():
    app = fastapi.FastAPI(dependencies=[fastapi.Depends(does_nothing)])
    errcore_starlette.install(app, {"exceptions": {"TimeoutError": {"status": 404}}})
    app.get("/")(lambda: throw(TimeoutError()))

    @app.middleware("http")
    async def override(request, call_next):
        app.dependency_overrides[does_nothing] = renew
        try:
            return await call_next(request)
        finally:
            app.dependency_overrides.clear()

    reply = TestClient(app).get("/")
    assert (reply.status_code, reply.cookies.get("sid")) == (404, "new")


@pytest.mark.parametrize("prefix", ["", "/included", "/mounted"])
def test_allow_lists_the_methods_of_every_route_at_the_path(app, prefix):
    router, mounted = fastapi.APIRouter(), fastapi.FastAPI()
    for each in (app, router, mounted):
        each.get("/orders/{number}")(lambda number: None)
        each.post("/orders/{number}")(lambda number: None)
        each.put("/other")(lambda: None)
    app.include_router(router, prefix="/included")
    app.mount("/mounted", mounted)
    assert TestClient(app).delete(f"{prefix}/orders/7").headers["allow"] == "GET, POST"


class Span(pydantic.BaseModel):
    low: int
    high: int

    @pydantic.field_validator("low")
    @classmethod
    def is_even(cls, low):
        return throw(ValueError("must be even")) if low % 2 else low

    @pydantic.model_validator(mode="after")
    def is_ordered(self):
        return throw(ValueError("must be in order")) if self.low > self.high else self


def test_a_model_as_a_dependency_blames_the_query_and_one_built_by_hand_does_not(app):
    @app.get("/")
    def view(span: Annotated[Span, fastapi.Depends()]):
        return Span(low=2, high=1)

    app.get("/own", dependencies=[fastapi.Depends(lambda: Span(low=2, high=1))])(lambda: None)
    client = TestClient(app)
    assert [
        client.get(f"/?{query}").json()["errors"] for query in ("low=2&high=1", "low=1&high=2")
    ] == [
        [{"detail": "must be in order", "pointer": "#", "location": "query", "kind": "invalid"}],
        [{"detail": "must be even", "pointer": "#/low", "location": "query", "kind": "invalid"}],
    ]
    assert [client.get(path).status_code for path in ("/?low=0&high=1", "/own")] == [500, 500]

"""GraphQL behind real servers: inside each framework, and over each transport."""

import contextlib
import json
import logging
import re

import aiohttp
import fastapi
import flask
import graphql
import pytest
import websockets.sync.client
from aiohttp import web
from django.core.exceptions import PermissionDenied
from django.urls import path
from django.views.decorators.csrf import csrf_exempt
from werkzeug.exceptions import Forbidden

import errcore
import errcore.asgi
import errcore.wsgi
import errcore_aiohttp
import errcore_falcon
import errcore_flask
import errcore_graphql
import errcore_starlette
from support import django_site, servers
from support.graphql_schemas import LIBRARIES, PRIVATE, SECRET, raising, target_of
from support.shorthand import PATIENCE

HOSTS = {}
GERMAN = {"de": {"statuses": {"404": {"title": "Nicht gefunden"}}}}
SCOPE = {"exceptions": {"ValueError": {"status": 409}}}
POLICY = {"messages": GERMAN, "paths": {"/graphql": SCOPE}}
HEADERS = {"Accept-Language": "de", "X-Request-ID": "r-1"}
needs_ariadne = pytest.mark.skipif("ariadne" not in LIBRARIES, reason="needs Ariadne")


@pytest.fixture
def serve():
    with contextlib.ExitStack() as running:
        yield lambda app: running.enter_context(servers.running(app))


def host(library, forbidden=None):
    """A host takes `install` for the schema and a policy for the framework, and returns an app."""

    def register(build):
        if library in LIBRARIES:
            HOSTS[build.__name__] = (build, forbidden)
        return build

    return register


def with_adapter(adapter, app, policy):
    if policy is not None:
        adapter.install(app, policy)
    return app


def in_django(view, policy, **options):
    urls = [path("graphql", csrf_exempt(view))]
    return django_site.build(
        urls, with_errcore=policy is not None, ERRCORE={"policy": policy}, **options
    )


@host("strawberry", fastapi.HTTPException(403, "Not yours"))
def strawberry_in_fastapi(install, policy, **options):
    from strawberry.fastapi import GraphQLRouter
    from strawberry.subscriptions import GRAPHQL_SSE_PROTOCOL

    protocols = [*WEBSOCKETS, GRAPHQL_SSE_PROTOCOL, "multipart-subscription"]
    router = GraphQLRouter(
        install(target_of("strawberry", **options)), subscription_protocols=protocols
    )
    (app := fastapi.FastAPI()).include_router(router, prefix="/graphql")
    return with_adapter(errcore_starlette, app, policy)


@host("strawberry", Forbidden("Not yours"))
def strawberry_in_flask(install, policy):
    from strawberry.flask.views import GraphQLView

    view = GraphQLView.as_view("graphql", schema=install(target_of("strawberry")))
    (app := flask.Flask(__name__)).add_url_rule("/graphql", view_func=view)
    return with_adapter(errcore_flask, app, policy)


@host("strawberry", PermissionDenied("Not yours"))
def strawberry_in_django(install, policy):
    from strawberry.django.views import GraphQLView

    return in_django(GraphQLView.as_view(schema=install(target_of("strawberry"))), policy)


@host("strawberry", PermissionDenied("Not yours"))
def strawberry_in_async_django(install, policy):
    from strawberry.django.views import AsyncGraphQLView

    view = AsyncGraphQLView.as_view(schema=install(target_of("strawberry")))
    return in_django(view, policy, asynchronous=True)


@host("strawberry", web.HTTPForbidden(text="Not yours"))
def strawberry_in_aiohttp(install, policy):
    if not hasattr(aiohttp, "ClientConnectionResetError"):
        pytest.skip("Strawberry needs a newer aiohttp")
    from strawberry.aiohttp.views import GraphQLView

    view = GraphQLView(install(target_of("strawberry")))

    async def handle(request):
        return await view(request)

    (app := web.Application()).router.add_post("/graphql", handle)
    return with_adapter(errcore_aiohttp, app, policy)


@host("ariadne", fastapi.HTTPException(403, "Not yours"))
def ariadne_in_fastapi(install, policy, **options):
    app, inner = (
        fastapi.FastAPI(),
        install(target_of("ariadne", debug=policy is not None, **options)),
    )
    app.add_route("/graphql", inner)
    app.router.add_websocket_route("/graphql", inner)
    return with_adapter(errcore_starlette, app, policy)


@host("ariadne")
def ariadne_in_errcore_asgi(install, policy):
    app = install(target_of("ariadne"))
    return app if policy is None else errcore.asgi.ErrcoreMiddleware(app, policy)


@host("ariadne")
def ariadne_in_errcore_wsgi(install, policy):
    app = install(target_of("ariadne", is_wsgi=True))
    return app if policy is None else errcore.wsgi.ErrcoreMiddleware(app, policy)


@host("strawberry")
def strawberry_in_falcon(install, policy):
    import falcon

    from support.graphql_schemas import document_of

    def execute(req, resp):
        resp.media = document_of(schema.execute_sync(req.media["query"], context_value=req.env))

    schema, app = install(target_of("strawberry")), falcon.App()
    app.add_sink(execute)
    return with_adapter(errcore_falcon, app, policy)


@host("graphene", PermissionDenied("Not yours"))
def graphene_djangos_view(install, policy):
    from graphene_django.views import GraphQLView

    view = type("View", (GraphQLView,), {}).as_view(schema=target_of("graphene"))
    return in_django(install(view), policy)


@host("graphene", PermissionDenied("Not yours"))
def graphene_djangos_schema(install, policy):
    from graphene_django.views import GraphQLView

    return in_django(GraphQLView.as_view(schema=install(target_of("graphene"))), policy)


@host("graphene", Forbidden("Not yours"))
def graphene_in_flask(install, policy):
    from support.graphql_schemas import document_of

    schema, app = install(target_of("graphene")), flask.Flask(__name__)
    app.post("/graphql")(
        lambda: document_of(schema.execute(flask.request.json["query"], context=flask.request))
    )
    return with_adapter(errcore_flask, app, policy)


def installing(policy=None, plugins=()):
    def install(target):
        errcore_graphql.install(target, policy, plugins=plugins)
        return target

    return install


def errors_for(client, *hows):
    fields = " ".join(f'{how}: act(how: "{how}")' for how in hows)
    reply = client("/graphql", {"query": f"{{ {fields} }}"}, HEADERS)
    assert reply.status == 200 and reply.json["data"] == dict.fromkeys(hows)
    return [(error["message"], error["extensions"]) for error in reply.json["errors"]]


def logged(caplog):
    return [record.name for record in caplog.records if record.levelno >= logging.ERROR]


HIDDEN = (
    "Internal Server Error",
    {"code": "INTERNAL_SERVER_ERROR", "status": 500, "request_id": "r-1"},
)


@pytest.mark.parametrize("name", HOSTS)
def test_the_adapters_policy_answers_with_the_requests_id_scope_and_language(serve, name, caplog):
    client = serve(HOSTS[name][0](installing(), POLICY))
    assert errors_for(client, "crash", "advice", "missing") == [
        HIDDEN,
        ("Conflict", {"code": "CONFLICT", "status": 409}),
        ("Nicht gefunden", {"code": "NOT_FOUND", "status": 404}),
    ]
    assert logged(caplog) == ["errcore"] and "on POST /graphql request_id=r-1" in caplog.text
    assert SECRET not in caplog.text


@pytest.mark.parametrize("name", HOSTS)
def test_without_an_adapter_the_request_is_the_librarys(serve, name):
    client = serve(HOSTS[name][0](installing(POLICY), None))
    crash, advice, missing = errors_for(client, "crash", "advice", "missing")
    assert (crash, advice[0], missing[0]) == (HIDDEN, "Conflict", "Nicht gefunden")


@pytest.mark.parametrize("own", [None, {"exceptions": {"ValueError": {"status": 410}}}])
@pytest.mark.parametrize("name", [name for name in HOSTS if HOSTS[name][1] is not None])
def test_the_frameworks_exception_is_known_under_either_policy(serve, name, own):
    build, forbidden = HOSTS[name]
    client = serve(build(installing(own), POLICY))
    with raising(forbidden=forbidden):
        refused, advice = errors_for(client, "forbidden", "advice")
    assert refused == ("Not yours", {"code": "FORBIDDEN", "status": 403})
    assert advice[1]["status"] == (410 if own else 409)


class Marks:
    def __init__(self, name):
        self.__name__ = name

    @errcore.hookimpl
    def template(self, envelope):
        envelope.extensions[self.__name__] = True


@errcore.hookimpl
def request_id():
    return "the-services"


@needs_ariadne
@pytest.mark.parametrize("own", [None, {}])
def test_whose_plugins_run(serve, own):
    target = target_of("ariadne")
    pipeline = errcore_graphql.install(target, own, plugins=[Marks("given")])
    client = serve(errcore.asgi.ErrcoreMiddleware(target, plugins=[Marks("hosts"), request_id]))
    for expected in ({"given"}, {"given", "later"}):
        [(_, extensions)] = errors_for(client, "crash")
        marks = {name for name, value in extensions.items() if value is True}
        assert marks == expected | ({"hosts"} if own is None else set())
        assert extensions["request_id"] == "the-services"
        if "later" not in expected:
            pipeline.register(Marks("later"))


@pytest.mark.parametrize("name", HOSTS)
@pytest.mark.parametrize(
    "sent",
    [
        {"query": "{ nope }"},
        {"query": "{ act("},
        {"query": '{ needed(how: "crash") }'},
        {"query": '{ codeIn(code: "crash") }'},
        {"query": '{ act(how: "own") }'},
    ],
    ids=lambda sent: sent["query"],
)
def test_the_status_and_the_data_never_change(serve, name, sent):
    stock = serve(HOSTS[name][0](lambda target: target, None))("/graphql", sent)
    ours = serve(HOSTS[name][0](installing(), {"handle_returned": "all"}))("/graphql", sent)
    assert (ours.status, ours.json.get("data")) == (stock.status, stock.json.get("data"))
    assert PRIVATE not in ours.body.decode() and len(ours.json["errors"]) == 1


WEBSOCKETS = {"graphql-transport-ws": "subscribe", "graphql-ws": "start"}


def over_a_websocket(client, protocol, query):
    url, messages = f"ws://127.0.0.1:{client.port}/graphql", []
    with websockets.sync.client.connect(url, subprotocols=[protocol], proxy=None) as socket:
        socket.send(json.dumps({"type": "connection_init"}))
        socket.recv(PATIENCE)
        socket.send(
            json.dumps({"type": WEBSOCKETS[protocol], "id": "1", "payload": {"query": query}})
        )
        while not messages or messages[-1]["type"] not in ("complete", "error"):
            messages.append(json.loads(socket.recv(PATIENCE)))
    return json.dumps(messages)


def streamed(client, accept, query):
    return client("/graphql", {"query": query}, {"Accept": accept}).body.decode()


def ariadnes_options(transport):
    from ariadne.asgi import handlers
    from ariadne.contrib import sse

    if transport == "graphql-transport-ws":
        return {"websocket_handler": handlers.GraphQLTransportWSHandler()}
    if transport == "older events":
        with (
            pytest.warns(DeprecationWarning)
            if hasattr(sse.GraphQLHTTPSSEHandler, "__deprecated__")
            else contextlib.nullcontext()
        ):
            return {"http_handler": sse.GraphQLHTTPSSEHandler()}
    events = [sse.SSESubscriptionHandler()]
    return {"http_handler": handlers.GraphQLHTTPHandler(subscription_handlers=events)}


ACCEPT = {
    "events": "text/event-stream",
    "older events": "text/event-stream",
    "multipart": "multipart/mixed;boundary=graphql;subscriptionSpec=1.0,application/json",
}
TRANSPORTS = [
    *(("strawberry", transport) for transport in (*WEBSOCKETS, "events", "multipart")),
    *(("ariadne", transport) for transport in (*WEBSOCKETS, "events", "older events")),
]


def assert_has_one_answer(text, how, caplog):
    assert PRIVATE not in text and SECRET not in caplog.text
    if how == "crash":
        [request_id] = set(re.findall(r'"request_id": ?"(\w+)"', text))
        assert logged(caplog) == ["errcore"] and f"request_id={request_id}" in caplog.text
    else:
        assert re.search(r'"balance": ?30', text) and logged(caplog) == []


@pytest.mark.parametrize("how", ["crash", "declared"])
@pytest.mark.parametrize("where", ["start", "source", "event", "input"])
@pytest.mark.parametrize(
    ("library", "transport"), [each for each in TRANSPORTS if each[0] in LIBRARIES]
)
def test_a_subscription(serve, library, transport, where, how, caplog):
    if library == "strawberry":
        client = serve(strawberry_in_fastapi(installing(), {}))
    else:
        client = serve(ariadne_in_fastapi(installing(), {}, **ariadnes_options(transport)))
    query = f'subscription {{ ticks(how: "{how}", where: "{where}") }}'
    if where == "input":  # which fails before the subscription starts
        query = f'subscription {{ ticks(how: "well", where: "", code: "{how}") }}'
    if transport in WEBSOCKETS:
        text = over_a_websocket(client, transport, query)
    else:
        text = streamed(client, ACCEPT[transport], query)
    assert_has_one_answer(text, how, caplog)
    assert (where in ("source", "event")) == ('"well"' in text)


needs_strawberry = pytest.mark.skipif("strawberry" not in LIBRARIES, reason="needs Strawberry")


@needs_strawberry
@pytest.mark.parametrize("how", ["crash", "declared"])
@pytest.mark.skipif(graphql.version_info < (3, 3), reason="@defer needs graphql-core 3.3")
@pytest.mark.parametrize("accept", ["multipart/mixed", "text/event-stream"])
@pytest.mark.parametrize(
    "query",
    [
        '{ act(how: "well") ... @defer { later(how: "%s") } }',
        '{ act(how: "well") ... @defer { needed(how: "%s") } }',
        '{ act(how: "%s") ... @defer { later(how: "well") } }',
        '{ items(how: "%s", count: 1) @stream { price } }',
    ],
)
def test_a_deferred_part(serve, query, accept, how, caplog):
    config = {"enable_experimental_incremental_execution": True}
    text = streamed(
        serve(strawberry_in_fastapi(installing(), {}, config=config)), accept, query % how
    )
    assert_has_one_answer(text, how, caplog)
    assert "hasNext" in text


@pytest.mark.parametrize("library", [name for name in LIBRARIES if name != "ariadne"])
def test_a_batch(serve, library, caplog):
    if library == "strawberry":
        app = strawberry_in_fastapi(
            installing(), {}, config={"batching_config": {"max_operations": 5}}
        )
    else:
        from graphene_django.views import GraphQLView

        app = in_django(
            GraphQLView.as_view(schema=installing()(target_of(library)), batch=True), {}
        )
    sent = [{"query": f'{{ act(how: "{how}") }}'} for how in ("crash", "well", "declared")]
    crash, well, declared = serve(app)("/graphql", sent).json
    assert (crash["errors"][0]["message"], well["data"]) == (HIDDEN[0], {"act": "well"})
    assert declared["errors"][0]["extensions"]["balance"] == 30 and logged(caplog) == ["errcore"]


def fail(*arguments):
    raise TypeError(f"{PRIVATE} refused password={SECRET}")


@needs_ariadne
def test_a_context_function_that_fails_before_ariadnes_events(serve, caplog):
    options = ariadnes_options("older events") | {"context_value": fail}
    client = serve(ariadne_in_fastapi(installing(), {}, **options))
    text = streamed(client, ACCEPT["events"], 'subscription { ticks(how: "", where: "") }')
    assert_has_one_answer(text, "crash", caplog)


@needs_ariadne
def test_a_crash_in_ariadnes_on_connect_is_reported(serve, caplog):
    from ariadne.asgi.handlers import GraphQLWSHandler

    handler = GraphQLWSHandler(on_connect=fail)
    client = serve(ariadne_in_fastapi(installing(), {}, websocket_handler=handler))
    url = f"ws://127.0.0.1:{client.port}/graphql"
    with websockets.sync.client.connect(url, subprotocols=["graphql-ws"], proxy=None) as socket:
        socket.send(json.dumps({"type": "connection_init"}))
        assert "connection_error" in socket.recv(PATIENCE)
    assert logged(caplog) == ["errcore"] and SECRET not in caplog.text


@needs_ariadne
def test_a_handler_of_ariadnes_can_use_its_logger(serve, caplog):
    from ariadne.asgi.handlers import GraphQLHTTPHandler

    class Logging(GraphQLHTTPHandler):
        async def graphql_http_server(self, request):
            self.logger.warning("A query")
            self.logger.error("Query %d", 1)
            return await super().graphql_http_server(request)

    options = {"http_handler": Logging(), "logger": logging.getLogger("shop")}
    client = serve(ariadne_in_fastapi(installing(), {}, **options))
    assert client("/graphql", {"query": "{ __typename }"}).status == 200
    assert [r.getMessage() for r in caplog.records if r.name == "shop"] == ["A query", "Query 1"]

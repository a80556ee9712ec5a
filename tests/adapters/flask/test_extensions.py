import datetime

import flask
import flask_cors
import flask_jwt_extended as jwt
import flask_limiter
import flask_restx
import flask_smorest
import marshmallow as ma
import pytest
from webargs.flaskparser import use_args

import errcore
import errcore_flask
from support.shorthand import BRACE_ALONE, throw, tracebacks


@pytest.fixture(params=["errcore first", "errcore last"])
def setup(request):
    """Return an application, and a function that finishes it and gives its client."""
    app = flask.Flask(__name__)
    if request.param == "errcore first":
        errcore_flask.install(app)
    return app, lambda: errcore_flask.install(app) and app.test_client()


def places(response):
    return [(item["location"], item["pointer"], item["kind"]) for item in response.json["errors"]]


def test_cors_headers_are_on_every_error(setup):
    app, finish = setup
    flask_cors.CORS(app, origins=["https://a.example", "https://b.example"])
    app.get("/crash")(lambda: 1 / 0)
    client = finish()
    for path, status in (("/crash", 500), ("/nowhere", 404)):
        response = client.get(path, headers={"Origin": "https://a.example"})
        assert response.json["status"] == status
        assert response.headers.getlist("Access-Control-Allow-Origin") == ["https://a.example"]
        assert {"Accept", "Origin"} <= set(", ".join(response.headers.getlist("Vary")).split(", "))


class Pet(ma.Schema):
    age = ma.fields.Int(required=True, validate=ma.validate.Range(1, 9))


def test_smorest_and_webargs_messages_become_violations(setup):
    app, finish = setup
    app.config.update(API_TITLE="a", API_VERSION="1", OPENAPI_VERSION="3.0.2")
    pets = flask_smorest.Blueprint("pets", __name__)

    @pets.post("/pets")
    @pets.arguments(Pet)
    def add(pet):
        flask_smorest.abort(409, message="taken", errors={"age": "used"}, headers={"X-A": "b"})

    flask_smorest.Api(app).register_blueprint(pets)
    app.get("/find")(use_args(Pet, location="query")(lambda arguments: arguments))
    client = finish()
    assert places(client.post("/pets", json={"age": 10})) == [("body", "#/age", "too_large")]
    assert places(client.get("/find")) == [("query", "#/age", "missing")]
    malformed = client.post("/pets", data="{", content_type="application/json")
    assert malformed.json == BRACE_ALONE
    taken = client.post("/pets", json={"age": 1})
    assert (taken.json["detail"], taken.json["errors"], taken.headers["X-A"]) == (
        "taken",
        {"age": "used"},
        "b",
    )


def test_restx_routes_are_covered_and_its_own_handlers_win(setup, caplog):
    app, finish = setup
    api = flask_restx.Api(app, validate=True)
    api.errorhandler(KeyError)(lambda error: ({"mine": True}, 400))
    model = api.model("Pet", {"age": flask_restx.fields.Integer(required=True)})
    parser = api.parser().add_argument("limit", type=int, location="args")
    failures = {
        "declared": lambda: throw(errcore.Gone("left")),
        "abort": lambda: api.abort(409, "taken"),
        "crash": lambda: 1 / 0,
        "own": lambda: {}["a"],
        "parse": parser.parse_args,
    }

    @api.route("/<name>")
    class Resource(flask_restx.Resource):
        def get(self, name):
            failures[name]()

        @api.expect(model)
        def post(self, name):
            return {}

    client = finish()
    assert [client.get(path).json["detail"] for path in ("/declared", "/abort")] == [
        "left",
        "taken",
    ]
    assert client.get("/own").json["mine"]
    assert client.put("/a").json["status"] == 405
    assert places(client.post("/a", json={})) == [("body", "#/age", "missing")]
    for response in (
        client.post("/a", json={"age": "private"}),
        client.get("/parse?limit=private"),
    ):
        assert (response.status_code, "private" in response.text) == (422, False)
    assert client.get("/crash").json["request_id"] == tracebacks(caplog)[0].request_id
    assert len(tracebacks(caplog)) == 1


def test_limiter_keeps_its_headers_and_any_response_of_its_own(setup):
    app, finish = setup
    limiter = flask_limiter.Limiter(
        lambda: "all", app=app, storage_uri="memory://", headers_enabled=True
    )

    @app.get("/a")
    @limiter.limit("1/hour")
    def stock():
        return {}

    @app.get("/b")
    @limiter.limit("1/hour", on_breach=lambda limit: flask.Response("mine", 429))
    def own():
        return {}

    client = finish()
    _, limited, _, mine = (client.get(path) for path in ("/a", "/a", "/b", "/b"))
    assert (limited.json["status"], limited.headers["X-RateLimit-Remaining"], mine.text) == (
        429,
        "0",
        "mine",
    )
    assert "Retry-After" in limited.headers


@pytest.mark.parametrize("adopt", [False, True])
def test_jwt_errors_are_taken_over_only_on_request(setup, adopt):
    app, finish = setup
    app.config["JWT_SECRET_KEY"] = "k" * 32
    jwt.JWTManager(app)
    app.get("/")(jwt.jwt_required()(dict))
    with app.app_context():
        expired = jwt.create_access_token("a", expires_delta=-datetime.timedelta(hours=1))
    client = finish()
    if adopt:
        errcore_flask.adopt_jwt_errors(app)
    responses = [
        client.get("/", headers={"Authorization": f"Bearer {t}"} if t else {})
        for t in (None, "x", expired)
    ]
    if not adopt:
        assert all(response.json.keys() == {"msg"} for response in responses)
        return
    assert [
        (r.json["status"], r.json.get("detail"), r.headers["WWW-Authenticate"]) for r in responses
    ] == [
        (401, None, "Bearer"),
        (401, "The token is not valid", 'Bearer error="invalid_token"'),
        (401, "The token has expired", 'Bearer error="invalid_token"'),
    ]


def test_restxs_default_handler_still_takes_crashes(setup):
    app, finish = setup
    api = flask_restx.Api(app)
    api.errorhandler(lambda error: ({"mine": True}, 503))
    api.add_resource(type("Crash", (flask_restx.Resource,), {"get": lambda self: 1 / 0}), "/crash")
    assert finish().get("/crash").json["mine"]

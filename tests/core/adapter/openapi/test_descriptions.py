"""The OpenAPI documents describe the errors that are really sent."""

import json
import os
import subprocess
import sys

import fastapi
import openapi_spec_validator
import pytest
from fastapi.openapi.utils import get_openapi

import errcore
import errcore_starlette
from errcore._cli.main import main
from errcore_starlette import raises
from support import documented
from support.documented import SoldOut
from support.shorthand import ROOT, OutOfCredit

PROBLEM = "application/problem+json"
POLICY = {"paths": {"/v1/": {"extends": "boom"}, "/own/": {"handle": False}}}
VERSIONS = [(name, "3.1.0") for name in documented.BUILDERS]
VERSIONS += [(name, "3.0.3") for name in ("spectacular", "smorest", "apiflask")]


def responses_at(document, prefix):
    return document["paths"][f"/{prefix}/orders/{{number}}"]["post"]["responses"]


@pytest.mark.parametrize(("name", "version"), VERSIONS)
def test_each_path_is_described_in_its_own_dialect(serve, name, version):
    client = serve(documented.BUILDERS[name](POLICY, version))
    document = client("/openapi.json").json
    openapi_spec_validator.validate(document)
    assert document["openapi"] == version
    assert client("/openapi.json").json == document
    new, old, own = (responses_at(document, prefix) for prefix in ("v2", "v1", "own"))
    for status in ("403", "409", "422", "4XX", "5XX"):
        assert list(new[status]["content"]) == [PROBLEM]
    assert new["403"]["content"][PROBLEM]["example"]["code"] == "no_credit"
    assert "balance" in json.dumps(new["403"]["content"][PROBLEM]["schema"])
    assert (list(old["400"]["content"]), "422" in old) == (["application/json"], False)
    assert "Errcore" not in json.dumps(own)
    assert "x-errcore" not in json.dumps(document)


@pytest.mark.parametrize("name", documented.BUILDERS)
def test_a_generated_client_meets_no_error_that_the_document_gets_wrong(serve, tmp_path, name):
    client = serve(documented.BUILDERS[name](POLICY | {"log": "none"}))
    checks = "status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{client.url}/openapi.json"]
    command += ["--checks", checks, "--seed", "1", "--max-examples", "25", "--workers", "1"]
    command += ["--phases", "coverage,fuzzing", "--exclude-path-regex", "^/own/"]
    command += ["--report", "ndjson", "--report-ndjson-path", "events.ndjson"]
    command += ["--generation-database", "none"]
    # Hypothesis takes seconds to make its table of Unicode, unless it finds the suite's own.
    environment = os.environ | {"HYPOTHESIS_STORAGE_DIRECTORY": str(ROOT / ".hypothesis")}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    events = (tmp_path / "events.ndjson").read_text().replace(" ", "")
    assert [s for s in (400, 403, 409, 422, 500) if f'"status_code":{s}' not in events] == []


@pytest.fixture
def app():
    errcore_starlette.install(app := fastapi.FastAPI())
    return app


class Suspended(errcore.Forbidden):
    code = "suspended_here"


def test_a_route_adds_to_its_routers_errors_and_the_users_own_parts_stay(app):
    router = fastapi.APIRouter(responses=raises(Suspended))
    own = {403: {"description": "Mine", "headers": {"X-Why": {"schema": {"type": "string"}}}}}
    router.get("/", responses={**raises(OutOfCredit), **own})(lambda: None)
    app.include_router(router)
    response = app.openapi()["paths"]["/"]["get"]["responses"]["403"]
    assert response["content"][PROBLEM]["examples"].keys() == {"Suspended", "OutOfCredit"}
    assert response.items() >= own[403].items()
    assert raises(Suspended)[403] == raises(Suspended).get(403)


def test_a_users_model_stands_beside_the_raised_error_unless_it_is_reshaped():
    for mode, types in (("none", ["application/json", PROBLEM]), ("all", [PROBLEM])):
        document = documented.fastapi_app({"handle_returned": mode}).openapi()
        assert list(responses_at(document, "v2")["400"]["content"]) == types


def test_a_dependencys_errors_are_on_every_route_that_uses_it(app):
    @raises(Suspended)
    def user(): ...

    def account(user=fastapi.Depends(user)): ...  # noqa: B008

    router = fastapi.APIRouter()
    router.get("/in")(lambda: None)
    app.include_router(router, prefix="/a", dependencies=[fastapi.Depends(account)])
    app.get("/out")(lambda: None)
    paths = app.openapi()["paths"]
    assert ["403" in paths[path]["get"]["responses"] for path in ("/a/in", "/out")] == [True, False]


def test_no_marker_is_left_in_webhooks_callbacks_or_a_custom_document(app):
    callbacks = fastapi.APIRouter()
    callbacks.post("{$request.body.url}", responses=raises(SoldOut))(lambda: None)
    app.get("/", responses=raises(OutOfCredit), callbacks=callbacks.routes)(lambda: None)
    app.webhooks.post("sold", responses=raises(SoldOut))(lambda: None)
    app.openapi = lambda: get_openapi(
        title="Mine", version="1", routes=app.routes, webhooks=app.webhooks.routes
    )
    document = app.openapi()
    openapi_spec_validator.validate(document)
    assert "x-errcore" not in json.dumps(document)
    assert PROBLEM in document["webhooks"]["sold"]["post"]["responses"]["409"]["content"]


def test_a_mounted_application_is_described_by_its_scope(serve):
    app, inner = fastapi.FastAPI(), fastapi.FastAPI()
    inner.get("/a")(lambda: None)
    app.mount("/v1", inner)
    errcore_starlette.install(app, POLICY)
    responses = serve(app)("/v1/openapi.json").json["paths"]["/a"]["get"]["responses"]
    assert list(responses["4XX"]["content"]) == ["application/json"]


def test_the_catalogue_can_be_written_as_3_0(tmp_path, capsys):
    (policy := tmp_path / "errors.toml").write_text("")
    options = ["--format", "openapi", "--openapi-version", "3.0", "--module", documented.__name__]
    assert main(["catalog", str(policy), *options]) == 0
    document = json.loads(capsys.readouterr().out)
    openapi_spec_validator.validate(document, cls=openapi_spec_validator.OpenAPIV30SpecValidator)
    assert "SoldOut" in document["components"]["schemas"]


def test_a_path_whose_variable_can_choose_a_scope_has_each_shape():
    app = fastapi.FastAPI()
    app.get("/{version}/orders")(lambda version: None)
    errcore_starlette.install(
        app, {"extends": "fastapi", "paths": {"/v2/": {"dialect": "problem"}}}
    )
    content = app.openapi()["paths"]["/{version}/orders"]["get"]["responses"]["422"]["content"]
    assert list(content) == ["application/json", PROBLEM]


def test_a_declared_status_allows_what_a_rule_sends_and_a_later_reference_stays():
    app, later = fastapi.FastAPI(), {"$ref": "#/components/responses/Later"}
    app.get("/", responses={**raises(SoldOut), 404: later})(lambda: None)
    errcore_starlette.install(app, "databases")
    responses = app.openapi()["paths"]["/"]["get"]["responses"]
    options = responses["409"]["content"][PROBLEM]["schema"]["anyOf"]
    assert options[1] == {"$ref": "#/components/schemas/ErrcoreError"}
    assert "content" not in responses["404"]

"""Generates a Python and a TypeScript client from a service's document, and uses both."""

import importlib
import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import fastapi
import pydantic
from fastapi.testclient import TestClient

import errcore
import errcore_starlette

HERE, FOLDER = Path(__file__).parent, Path(sys.argv[1]).resolve()
run = partial(subprocess.run, cwd=FOLDER, check=True)


class SoldOut(errcore.Conflict):
    code = "sold_out"
    left: int


class OnHold(errcore.Conflict):
    code = "on_hold"
    until: str


class OutOfCredit(errcore.Forbidden):
    code = "no_credit"
    balance: int
    cost: int


class Order(pydantic.BaseModel):
    item: str


ERRORS = {
    "sold": SoldOut(left=2),
    "held": OnHold(until="noon"),
    "dear": OutOfCredit(balance=1, cost=5),
}


def shop(policy):
    app = fastapi.FastAPI(title="Shop")
    errcore_starlette.install(app, policy)

    def order(order: Order) -> Order:
        raise ERRORS[order.item]

    several = errcore_starlette.raises(SoldOut, OnHold, OutOfCredit)
    app.post("/orders", operation_id="order", responses=several)(order)
    app.post("/gifts", operation_id="give", responses=errcore_starlette.raises(SoldOut))(order)
    (FOLDER / "shop.json").write_text(json.dumps(app.openapi()))
    return app


def try_python(package, policy, unwrap):
    http = TestClient(shop(policy))
    shutil.rmtree(FOLDER / package, ignore_errors=True)
    options = ["--path=shop.json", "--meta=none", "--fail-on-warning", f"--output-path={package}"]
    run(["openapi-python-client", "generate", *options])
    importlib.invalidate_caches()
    client = importlib.import_module(package).Client("/").set_httpx_client(http)
    models = importlib.import_module(f"{package}.models")

    def ask(operation, item):
        call = importlib.import_module(f"{package}.api.default.{operation}").sync
        return call(client=client, body=models.Order(item))

    assert unwrap(ask("give", "sold")).left == unwrap(ask("order", "sold")).left == 2
    assert unwrap(ask("order", "held")).until == "noon"
    assert unwrap(ask("order", "dear")).cost == 5
    print(f"openapi-python-client reads each declared error under {policy}")


def try_typescript():
    shop({})
    for name in ("package.json", "usage.ts"):
        shutil.copy(HERE / name, FOLDER)
    run(["npm", "install", "--silent", "--no-audit", "--no-fund", "--no-update-notifier"])
    run(["node_modules/.bin/openapi-typescript", "shop.json", "--output", "shop.d.ts"])
    options = ["--strict", "--noEmit", "--target", "es2022", "--moduleResolution", "bundler"]
    run(["node_modules/.bin/tsc", *options, "usage.ts"])
    print("TypeScript narrows each declared error by its code")


sys.path.insert(0, str(FOLDER))
try_python("plain", {}, lambda error: error)
try_python("typed", {"type_base_uri": "https://errors.example.com/"}, lambda error: error)
try_python("boom", {"extends": "boom"}, lambda error: error)
try_python("nested", {"extends": "openai"}, lambda error: error.error)
try_typescript()

"""The API as a type checker sees it. Each `type: ignore` is an error that mypy must find."""

import os
import subprocess
import sys

PROGRAM = """
from datetime import timedelta
from typing import Any, assert_type

import marshmallow
import pydantic

import errcore
import errcore.client

class OutOfCredit(errcore.Forbidden):
    code = "out_of_credit"
    title = "You do not have enough credit."
    detail = "Your balance is {balance}, but that costs {cost}."
    balance: int
    cost: int
    currency: str = "EUR"

class Slow(errcore.TooManyRequests):
    plan: str

error = OutOfCredit(balance=30, cost=50, headers={"X-A": "b"})
assert_type(error.balance, int)
error.headers["X-B"] = "c"
error.extensions["order"] = 7
OutOfCredit("plain text", balance=30, cost=50)
OutOfCredit(balance="30", cost=50)  # type: ignore[arg-type]
OutOfCredit(balance=30)  # type: ignore[call-arg]
OutOfCredit(balance=30, cost=50, price=1)  # type: ignore[call-arg]
Slow(plan="free", retry_after=timedelta(seconds=1))
errcore.NotFound("text", code="c", context={"a": 1}, expose=True)
errcore.NotFound(order=7)  # type: ignore[call-arg]
errcore.Unauthorized("text", scheme=["Basic"], attributes="token")
errcore.MethodNotAllowed(allow=["GET"])
errcore.for_status(404)("text")
errcore.ValidationFailed(violations=[errcore.Violation(("a", 0), "missing", "is required")])
assert_type(errcore.Pipeline("errors.toml").handle(error).body, bytes)
assert_type(errcore.Policy().validation.status, int)
assert_type(errcore.client.parse(404, {}, b"").status, int)
OutOfCredit(balance=30, cost=50, _borrowed=())  # type: ignore[call-arg]
OutOfCredit(balance=30, cost=50, _quoted=None)  # type: ignore[call-arg]

class Order(pydantic.BaseModel): ...
class OrderSchema(marshmallow.Schema): ...

assert_type(errcore.validate(Order, {}), Order)
assert_type(errcore.validate(list[Order], []), list[Order])
assert_type(errcore.validate(pydantic.TypeAdapter(Order), {}, location="query"), Order)
assert_type(errcore.validate(OrderSchema, {}), Any)
assert_type(errcore.validate(OrderSchema(), {}), Any)
assert_type(errcore.validate({"type": "object"}, {}), Any)
"""


def test_mypy_checks_the_arguments_of_declared_errors(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    options = ["--strict", "--config-file=", f"--cache-dir={os.devnull}"]
    command = [sys.executable, "-m", "mypy", *options, "program.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout

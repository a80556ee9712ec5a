"""Raising and answering under the shared policy, against a handler written by hand.

The handler raises, builds the same body and calls json.dumps. Values differ on every request.
"""

import json

import pydantic
from shared import Order, OutOfCredit, message, numbers, options
from timing import compare

import errcore

REQUEST = errcore.RequestInfo(headers={"Accept": "application/json", "Accept-Language": "en"})


class Problem(Exception):
    def __init__(self, status, title, detail, kind="about:blank", headers=None, **members):
        self.status, self.title, self.detail, self.kind = status, title, detail, kind
        self.headers, self.members = headers, members


def raise_not_found():
    raise Problem(404, "Not Found", message())


def raise_busy():
    headers = {"Retry-After": str(next(numbers))}
    raise Problem(429, "Too Many Requests", message(), headers=headers)


def raise_declared():
    balance, cost = next(numbers), next(numbers)
    detail = f"Your balance is {balance}, but that costs {cost}."
    kind = "https://errors.example.com/out_of_credit"
    raise Problem(
        403, OutOfCredit.title, detail, kind, code="out_of_credit", balance=balance, cost=cost
    )


def answer(error):
    if isinstance(error, Problem):
        body = {"type": error.kind, "title": error.title, "status": error.status}
        return json.dumps({**body, "detail": error.detail, **error.members}).encode()
    errors = [
        {
            "detail": fault["msg"],
            "pointer": "#/" + "/".join(map(str, fault["loc"])),
            "location": "body",
            "kind": fault["type"],
        }
        for fault in error.errors()
    ]
    detail = "; ".join(f"{item['pointer'][2:]} {item['detail']}" for item in errors)
    body = {"type": "about:blank", "title": "Unprocessable Content", "status": 422}
    return json.dumps({**body, "detail": detail, "errors": errors}).encode()


def errcore_not_found():
    raise errcore.NotFound(message())


def errcore_busy():
    raise errcore.TooManyRequests(message(), retry_after=next(numbers))


def errcore_declared():
    raise OutOfCredit(balance=next(numbers), cost=next(numbers))


CASES = {
    "a 404 with a detail": (errcore_not_found, raise_not_found),
    "a 429 with `retry_after`": (errcore_busy, raise_busy),
    "a declared error with two fields": (errcore_declared, raise_declared),
    "`validate` with two violations": (
        lambda: errcore.validate(Order, {"quantity": -next(numbers)}),
        lambda: Order.model_validate({"quantity": -next(numbers)}),
    ),
}


def batch_of(fail, handler):
    def batch(count):
        for _ in range(count):
            try:
                fail()
            except (errcore.HTTPError, Problem, pydantic.ValidationError) as error:
                handler(error)

    return batch


def with_errcore(fail, is_shared):
    pipeline = errcore.Pipeline(**options(is_shared))
    return batch_of(fail, lambda error: pipeline.handle(error, REQUEST))


def rows(rounds):
    for name, (ours, theirs) in CASES.items():
        sides = [with_errcore(ours, is_shared) for is_shared in (True, False)]
        yield name, *(compare(side, batch_of(theirs, answer), rounds) for side in sides)

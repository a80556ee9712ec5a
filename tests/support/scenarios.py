"""What the contract's views do, whichever framework calls them."""

import json

import errcore

from .shorthand import OutOfCredit, throw

CRASH_TEXT = "the disk " + "is on fire"
BODY_LIMIT = 30_000
ORDER = {
    "type": "object",
    "properties": {"age": {"type": "integer"}, "colour": {"format": "colour"}},
    "required": ["age"],
}
RESPONSES = {200: ORDER, "4xx": None}
CHECKED = {"good": (200, {"age": 1}), "bad": (200, {"age": "x"}), "undeclared": (201, {})}
CHECKED["client"] = (409, {})
ERRORS = {
    "declared": lambda: OutOfCredit(balance=30, cost=50),
    "mapped": lambda: KeyError("private"),
    "crash": lambda: RuntimeError(CRASH_TEXT),
    "unauthorized": lambda: errcore.Unauthorized("wrong", scheme=["Basic", "Bearer"]),
    "challenge": lambda: errcore.Unauthorized("Sesi\xf3n caducada", scheme="Bearer"),
    "busy": lambda: errcore.TooManyRequests(retry_after=30),
    "headers": lambda: errcore.Conflict(
        headers=[
            ("Set-Cookie", "a=1"),
            ("Set-Cookie", "b=2; Path=/"),
            ("WWW-Authenticate", "Basic"),
            ("WWW-Authenticate", "Bearer"),
            ("Vary", "Origin"),
            ("X-Odd", "caf\xe9 \u2603\r\nX-Injected: 1"),
            ("Content-Length", "1"),
        ]
    ),
    "unavailable": lambda: errcore.ServiceUnavailable("for maintenance"),
    "unregistered": lambda: errcore.for_status(499)("closed"),
    "one-leaf": lambda: ExceptionGroup("", [ExceptionGroup("", [errcore.Gone("left")])]),
    "crash-in-group": lambda: ExceptionGroup("", [RuntimeError(CRASH_TEXT)]),
}


constants = None
"""While this is a dict, each exception and response is made once and then used again."""


def made(key, make):
    if constants is None:
        return make()
    return constants[key] if key in constants else constants.setdefault(key, make())


def fail(name):
    if name == "own-json":
        json.loads("{not the request")
    throw(made(name, ERRORS[name]))


def in_middleware(path):
    if path.startswith("/middleware/"):
        fail(path.rpartition("/")[2])


def chunks():
    yield b"first"
    fail("crash")


async def async_chunks():
    for chunk in chunks():
        yield chunk

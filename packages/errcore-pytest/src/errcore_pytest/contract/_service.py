"""The service that the contract has an author build: its policy, and what its views do."""

from __future__ import annotations

import gzip
import json
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from typing import Any

import errcore
from errcore import adapter

# Joined from two parts, so that no source line in a traceback has the whole text.
PRIVATE = "the disk " + "is on fire"
ORDER = "the contract's order"
"""A schema that only the contract's plugin can compile."""

TEXT, HTML, JSON = (
    {"Content-Type": name} for name in ("text/plain", "text/html", "application/json")
)
KEPT = {"Retry-After": "7", "WWW-Authenticate": "Basic", "Cache-Control": "max-age=5"}
RETURNED: dict[str, tuple[int, dict[str, str], bytes]] = {
    "empty": (404, TEXT, b""),
    "phrase": (404, TEXT, b"404: Not Found"),
    "text": (409, TEXT | KEPT, b"Name taken\n"),
    "untagged": (409, HTML, b"Name taken"),
    "latin": (409, {"Content-Type": "text/plain; charset=latin-1"}, b"Caf\xe9"),
    "error": (409, JSON, b'{"error": "Name taken"}'),
    "rich": (409, JSON, b'{"message": "Taken", "code": "taken", "id": 7, "token": "x7Kq9fLm2Z"}'),
    "fields": (400, JSON, b'{"errors": {"password": ["is too short"]}}'),
    "page": (403, HTML, b"<h1>Keep out</h1>"),
    "broken": (503, JSON, json.dumps({"error": PRIVATE}).encode()),
    "broken-500": (500, TEXT, PRIVATE.encode()),
    "broken-long": (500, TEXT, f"{PRIVATE}, ".encode() * 40),
    "long": (409, TEXT, b"Name taken. " * 60),
    "zipped": (400, TEXT | {"Content-Encoding": "gzip"}, gzip.compress(b"no", mtime=0)),
    "large": (400, TEXT, b"a" * 65_537),
    "picture": (404, {"Content-Type": "image/png"}, b"\x89PNG"),
    "fine": (200, JSON, b'{"error": "none"}'),
}
_EVENTS = (b"data: 1\n", b"\n", b": a comment\n")
_STREAMS = {
    "unsized": (400, "text/plain", (b"a ", b"stream")),
    "unsized-500": (500, "text/plain", (PRIVATE.encode(), b".")),
    "stream": (200, "text/plain", (b"first",)),
    "events": (200, "text/event-stream", _EVENTS),
    "half-event": (200, "text/event-stream", (*_EVENTS, b"data: hal", b"f\n")),
}
_ODD_HEADERS = [
    *(("Set-Cookie", "a=1"), ("Set-Cookie", "b=2; Path=/"), ("Vary", "Origin")),
    *(("WWW-Authenticate", "Basic"), ("WWW-Authenticate", "Bearer"), ("Content-Length", "1")),
    ("X-Odd", "caf\xe9 \u2603\r\nX-Injected: 1"),
]


class ContractRefusal(errcore.Forbidden):
    """`errcore.client` finds a class by name or code, so both must be unlike any service's."""

    code = "contract_no_credit"
    title = "You do not have enough credit."
    detail = "Your balance is {balance}."
    balance: int


def _pydantic_error(is_marked: bool) -> Exception:
    import pydantic

    model = pydantic.create_model("Row", age=(int, ...))
    try:
        if is_marked:
            with errcore.validating("query"):
                model(age=PRIVATE)
        model(age=PRIVATE)
    except pydantic.ValidationError as error:
        return error
    raise AssertionError


_ERRORS: dict[str, Callable[[], Any]] = {
    "declared": lambda: ContractRefusal(balance=30),
    "mapped": lambda: KeyError(PRIVATE),
    "crash": lambda: RuntimeError(PRIVATE),
    "busy": lambda: errcore.TooManyRequests(retry_after=30),
    "exposed": lambda: errcore.ServiceUnavailable("Back at noon", expose=True),
    "unauthorized": lambda: errcore.Unauthorized("wrong", scheme=["Basic", "Bearer"]),
    "challenge": lambda: errcore.Unauthorized("Sesi\xf3n caducada", scheme="Bearer"),
    "headers": lambda: errcore.Conflict(headers=_ODD_HEADERS),
    "unregistered": lambda: errcore.for_status(499)("closed"),
    "one-leaf": lambda: ExceptionGroup("", [ExceptionGroup("", [errcore.Gone("left")])]),
    "crash-in-group": lambda: ExceptionGroup("", [RuntimeError(PRIVATE)]),
    "own-json": lambda: json.loads("{not the request"),
    "pydantic": lambda: _pydantic_error(is_marked=False),
    "marked-pydantic": lambda: _pydantic_error(is_marked=True),
}
_OWN_ERRORS: dict[str, tuple[int, str | None, dict[str, str]]] = {
    "own-stock": (403, None, {}),
    "own-403": (403, "mine", {}),
    "own-503": (503, PRIVATE, {}),
    "own-429": (429, None, {"Retry-After": "7"}),
    "own-302": (302, None, {"Location": "/elsewhere"}),
}


class Stream:
    """A streamed body, for `for` or for `async for`."""

    def __init__(self, chunks: tuple[bytes, ...], fails: bool) -> None:
        self._chunks, self._fails = chunks, fails

    def __iter__(self) -> Iterator[bytes]:
        yield from self._chunks
        if self._fails:
            raise RuntimeError(PRIVATE)

    async def __aiter__(self) -> AsyncIterator[bytes]:
        for chunk in self:
            yield chunk


class Service:
    """What `AdapterContract.build` gets. Install your adapter with `policy` and `plugins`."""

    policy: Mapping[str, Any]
    plugins: list[object]

    def __init__(
        self,
        policy: Mapping[str, Any],
        plugins: list[object],
        own_error: Callable[[int, str | None, dict[str, str]], Exception | None],
    ) -> None:
        self.policy, self.plugins, self._own_error = policy, plugins, own_error

    def view(self, name: str) -> tuple[int, dict[str, str], Any]:
        """Serve `GET /{scope}/{name}`: raise, or return the status, headers and body to send.

        The body is `bytes`, or else a stream that takes both `for` and `async for`.
        """
        if name in RETURNED:
            status, headers, body = RETURNED[name]
            return status, dict(headers), body
        if name == "dialect":
            pipeline = adapter.current_pipeline.get()
            return 200, dict(TEXT), pipeline.policy.dialect.encode() if pipeline else b""
        if name in _STREAMS:
            status, media_type, chunks = _STREAMS[name]
            return status, {"Content-Type": media_type}, Stream(chunks, fails=status < 400)
        if name in _OWN_ERRORS and (own := self._own_error(*_OWN_ERRORS[name])) is not None:
            raise own
        raise _ERRORS[name]()

    def order(self, data: Any) -> Any:
        """Serve `POST /orders`: take the body as the framework has parsed it, and return JSON."""
        return errcore.validate(ORDER, data)

    def middleware(self, path: str) -> None:
        """Call this for each request, from a middleware of the framework's usual kind."""
        if path.startswith("/middleware/"):
            self.view(path.rpartition("/")[2])

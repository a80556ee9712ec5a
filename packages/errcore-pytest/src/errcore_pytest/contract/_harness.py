"""What an author supplies, and the client that the contract's tests call it through."""

from __future__ import annotations

import json
import logging
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import pytest

import errcore

from ._calls import Reply, call_in_process
from ._service import ORDER, Service

ID = {"X-Request-ID": "r-1"}
HIDDEN = ',"request_id":"r-1"'
_PATIENCE = 60  # seconds, for a report that follows its response


def problem(status: int, members: str = "", title: str | None = None) -> bytes:
    title = title or errcore.for_status(status).title
    return f'{{"type":"about:blank","title":"{title}","status":{status}{members}}}'.encode()


class _Witness(logging.Handler):
    """A plugin that notes reports and knows the contract's schema, and a handler for the log."""

    def __init__(self) -> None:
        super().__init__()
        self.reports: list[tuple[int, str, str, str | None]] = []
        self.records: list[logging.LogRecord] = []
        self.failures: list[logging.LogRecord] = []
        """The records of hooks that failed. The pipeline has contained those failures."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info:
            (self.records if hasattr(record, "status") else self.failures).append(record)

    @errcore.hookimpl
    def report(self, envelope: errcore.ErrorEnvelope, request: errcore.RequestInfo) -> None:
        self.reports.append((envelope.status, request.method, request.path, request.header("X-a")))

    @errcore.hookimpl
    def compile_schema(self, schema: object) -> Callable[[Any], Any] | None:
        return _check_order if schema == ORDER else None


def _check_order(data: Any) -> Any:
    if "age" not in data:
        raise errcore.ValidationFailed(violations=[errcore.Violation(["age"], "missing")])
    return data


class Client:
    def __init__(self, harness: Harness, app: object, witness: _Witness) -> None:
        self._harness, self._app = harness, app
        self.reports, self.records = witness.reports, witness.records

    def __call__(
        self, path: str, body: object = None, headers: Mapping[str, str] = ID, method: str = ""
    ) -> Reply:
        """GET, or POST if there is a body. Anything but bytes is sent as JSON."""
        if body is None:
            return self._harness.call(self._app, method or "GET", path, headers, b"")
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        headers = {"Content-Type": "application/json", **headers}
        return self._harness.call(self._app, "POST", path, headers, data)

    def log(self) -> list[str]:
        """Return errcore's records that have a traceback, as text, once there is one."""
        deadline = time.monotonic() + _PATIENCE
        while not self.records and time.monotonic() < deadline:
            time.sleep(0.01)
        return [logging.Formatter().format(record) for record in self.records]


Start = Callable[..., Client]


class Harness:
    validates_requests: ClassVar[bool]
    """Whether the framework validates requests with pydantic or the like, as FastAPI does.

    A bare validation error in a view is then the server's fault. The application must also have
    `POST /typed`, with the query parameter `limit` and a JSON body with `age`, both integers.
    """

    def build(self, service: Service) -> object:
        """Return a new application, with your adapter installed. It has these, and no more:

        - `GET /{scope}/{name}`, which sends what `service.view(name)` returns;
        - `POST /orders`, which sends `service.order(its JSON body)` as JSON, with the status 200;
        - a middleware that calls `service.middleware(path)`.
        """
        raise NotImplementedError(f"give {type(self).__name__} a method build(self, service)")

    def own_error(self, status: int, text: str | None, headers: dict[str, str]) -> Exception | None:
        """Return the framework's HTTP exception for 302, 403, 429 or 503, with these headers.

        `text` is None for the exception's default text. The 403 is required. For the other
        statuses, return None if the framework has no such exception.
        """
        raise NotImplementedError(f"give {type(self).__name__} the method own_error")

    def call(
        self, app: Any, method: str, url: str, headers: Mapping[str, str], body: bytes
    ) -> Reply:
        """Send a request. `url` is a path and a query. By default `app` is WSGI or ASGI."""
        return call_in_process(app, method, url, headers, body)

    @pytest.fixture(name="errcore_start")
    def _start(self, monkeypatch: pytest.MonkeyPatch) -> Iterator[Start]:
        def start(**policy: Any) -> Client:
            witness = _Witness()
            policy = {"autoload_plugins": False, **policy}
            app = self.build(Service(policy, [witness], self.own_error))
            logger.addHandler(witness)  # now, since a framework may set up logging
            witnesses.append(witness)
            return Client(self, app, witness)

        if not isinstance(getattr(self, "validates_requests", None), bool):
            raise TypeError(
                f"set {type(self).__name__}.validates_requests: True if the framework validates "
                "requests by itself, as FastAPI does, and otherwise False"
            )
        monkeypatch.delenv("ERRCORE_DEBUG", raising=False)
        logger, witnesses = logging.getLogger("errcore"), list[_Witness]()
        yield start
        for witness in witnesses:
            logger.removeHandler(witness)
        for failure in (each for witness in witnesses for each in witness.failures):
            raise AssertionError(logging.Formatter().format(failure))

"""errcore around any WSGI application. Prefer an adapter where the framework has one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from ._adapter.coverage import Coverage
from ._adapter.other_protocols import current_request
from ._adapter.returned_errors.returned_body import declared_length, lacks_its_body
from ._adapter.streams.late_failures import report_late, watch_stream
from ._adapter.wsgi import WSGIRequest
from ._model.envelope import ErrorResponse
from ._model.headers import Headers, as_text_headers
from ._model.outcome import outcome_in
from ._model.statuses import TITLES
from ._pipeline.pipeline import Pipeline
from ._plugins.reporters.abort_signals import ResponseAborted
from ._plugins.validation.validate import current_pipeline
from ._policy.policy import PolicyLike
from ._safety import limits

__all__ = ["ErrcoreMiddleware"]


class ErrcoreMiddleware:
    """Answers what `app` raises and, under `handle_returned`, the errors that it returns.

    `policy` is a `Policy`, a path, a preset's name or a mapping. None stands for the file that
    ERRCORE_POLICY names, or else the defaults. `plugins` are objects with hooks. A bad policy
    raises `PolicyError`, and a bad plugin `pluggy.PluginValidationError`.
    """

    pipeline: Pipeline

    def __init__(
        self, app: WSGIApplication, policy: PolicyLike = None, *, plugins: Iterable[object] = ()
    ) -> None:
        if not callable(app):
            raise TypeError(f"ErrcoreMiddleware takes a WSGI application, not {app!r:.80}")
        self.app = app
        self.pipeline = Pipeline(policy, plugins=plugins)
        self._coverage = Coverage(self.pipeline)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        outcome_in(environ)  # now, since middleware may copy the environ
        exchange = _Exchange(self._coverage, _Request(environ), start_response)
        token = current_pipeline.set(self._coverage.pipeline_for(exchange.request.app_path))
        request_token = current_request.set(lambda: exchange.request)
        try:
            return exchange.run(self.app, environ)
        finally:
            current_pipeline.reset(token)
            current_request.reset(request_token)


class _Request(WSGIRequest):
    @property
    def app_path(self) -> str:
        return "/" + super().app_path.lstrip("/")  # many routers normalise a path in this way


class _Exchange:
    """Holds the status and headers back until the first chunk, as a server does."""

    def __init__(self, coverage: Coverage, request: WSGIRequest, start: StartResponse) -> None:
        self.request = request
        self._coverage = coverage
        self._start = start
        self._head: tuple[str, list[tuple[str, str]]] | None = None
        self._write: Callable[[bytes], object] | None = None
        self._written = bytearray()
        """The bytes of a returned error that `write` was given, held until errcore decides."""
        self._early_answer: ErrorResponse | None = None
        """The answer to a returned error that came through `write` and could not be read."""
        self._result: Any = ()
        self._is_length_known = True
        self._has_called_start_response = self._has_lost_client = False

    def run(self, app: WSGIApplication, environ: WSGIEnvironment) -> Iterable[bytes]:
        try:
            self._result = app(environ, self._start_response)
            if self._head is None and self._result == [] and self._is_upgrade():
                return self._result  # type: ignore[no-any-return]  # a websocket has ended
            answer, chunks = self._answer_if_returned(self._with_first_chunk())
            if answer is None:
                self._begin()
                return chunks if chunks is self._result else self._watched(chunks)
        except Exception as error:
            if self._head is None and _is_end_of_socket(error) and self._is_upgrade():
                raise
            if self._write is not None:
                return self._abort_written(error)
            if (answer := self._coverage.answer_raised(error, self.request)) is None:
                self.close()
                raise
            if self._has_called_start_response:  # the server has refused that call
                return self._send(answer, (type(error), error, error.__traceback__))
        return self._send(answer)

    def close(self) -> None:
        result, self._result = self._result, ()
        if hasattr(result, "close"):
            result.close()

    def _is_upgrade(self) -> bool:
        """An application that takes the socket over sends no response through WSGI."""
        return self.request.header("upgrade") is not None

    def _start_response(self, status: str, headers: Any, exc_info: Any = None) -> Any:
        if self._write is not None:  # only the server knows if the headers can be replaced
            self._write = self._start(status, headers, exc_info)
        self._head, self._written, self._early_answer = (status, headers), bytearray(), None
        return self._write_or_hold

    def _write_or_hold(self, data: bytes) -> None:
        if len(self._written) <= limits.RETURNED and self._wants_body():
            self._written += data
            return
        if (head := self._returned_error()) is not None:
            self._early_answer = self._answer_to(head, None)
            if self._early_answer is not None:
                return
        try:
            self._begin()(data)
        except OSError:
            self._has_lost_client = True
            raise

    def _begin(self) -> Callable[[bytes], object]:
        if self._write is None:
            assert self._head is not None
            self._has_called_start_response = True
            self._write = self._start(*self._head)
            if self._written:
                self._write(bytes(self._written))
        return self._write

    def _with_first_chunk(self) -> Iterable[bytes]:
        """Return the body, with its first chunk already made. A list or a file stays as it is."""
        wrapper = self.request.environ.get("wsgi.file_wrapper")
        chunks: Iterable[bytes] = self._result
        # uWSGI's wrapper is a function, which returns the file and expects to get that back.
        is_file = (
            isinstance(chunks, wrapper) if isinstance(wrapper, type) else hasattr(chunks, "fileno")
        )
        if not (is_file or isinstance(chunks, list | tuple)):
            rest = iter(chunks)
            chunks = chain(list(islice(rest, 1)), rest)
        if self._head is None:
            raise RuntimeError("the application did not call start_response")
        return chunks

    def _returned_error(self) -> tuple[int, Headers] | None:
        if not self._coverage.takes_returned or self._write is not None or self._head is None:
            return None
        status = int(self._head[0][:3])
        return (status, as_text_headers(self._head[1])) if status >= 400 else None

    def _wants_body(self) -> bool:
        if (head := self._returned_error()) is None:
            return False
        return self._coverage.wants_body(self.request, *head, declared_length(head[1]))

    def _answer_if_returned(
        self, chunks: Iterable[bytes]
    ) -> tuple[ErrorResponse | None, Iterable[bytes]]:
        if (head := self._returned_error()) is None:
            return None, chunks
        body = None
        if isinstance(chunks, list | tuple) or self._wants_body():
            body, chunks = _read_if_short(chunks)
        if self._returned_error() != head:  # the application called start_response again
            return self._answer_if_returned(chunks)
        body = None if body is None else bytes(self._written) + body
        self._is_length_known = not lacks_its_body(self.request, head[1], body)
        return self._answer_to(head, body), chunks

    def _answer_to(self, head: tuple[int, Headers], body: bytes | None) -> ErrorResponse | None:
        return self._early_answer or self._coverage.answer_returned(
            self.request, *head, body, only_changes=True
        )

    def _send(self, answer: ErrorResponse, *exc_info: Any) -> Iterable[bytes]:
        try:
            self.close()
        except Exception as error:
            report_late(self._coverage.pipeline, error, self.request)
        length = [("Content-Length", str(len(answer.body)))] if self._is_length_known else []
        self._start(f"{answer.status} {TITLES[answer.status]}", answer.headers + length, *exc_info)
        # Given a list, a server may count it and add a length of 0.
        return iter([b""]) if self.request.method == "HEAD" else [answer.body]

    def _abort_written(self, error: Exception) -> Iterable[bytes]:
        """End a response that the application had begun with `write`."""
        is_client_disconnect = self._has_lost_client and isinstance(error, OSError)
        if is_client_disconnect or self._coverage.policy_for(self.request) is None:
            self.close()
            raise error
        report_late(self._coverage.pipeline, error, self.request)
        return _Body(_aborting(), self.close)

    def _watched(self, chunks: Iterable[bytes]) -> Iterable[bytes]:
        if self._coverage.policy_for(self.request) is not None:
            headers = self._head[1] if self._head else ()
            chunks = watch_stream(chunks, self._coverage.pipeline, self.request, headers)
        return _Body(chunks, self.close)


class _Body:
    def __init__(self, chunks: Iterable[bytes], close: Callable[[], None]) -> None:
        self._chunks = iter(chunks)
        self.close = close

    def __iter__(self) -> Iterator[bytes]:
        return self

    def __next__(self) -> bytes:
        return next(self._chunks)


def _is_end_of_socket(error: Exception) -> bool:
    """Flask-Sock raises these to make gunicorn or Werkzeug's server close the connection."""
    return type(error) in (StopIteration, ConnectionError) and not error.args


def _read_if_short(chunks: Iterable[bytes]) -> tuple[bytes | None, Iterable[bytes]]:
    """Return the whole body, or None if it is too long, and chunks that still give every byte."""
    rest, read, size = iter(chunks), [], 0
    for chunk in rest:
        read.append(chunk)
        if (size := size + (len(chunk) or 1)) > limits.RETURNED:
            return None, chunks if isinstance(chunks, list | tuple) else chain(read, rest)
    return b"".join(read), chunks if isinstance(chunks, list | tuple) else read


def _aborting() -> Iterator[bytes]:
    yield b""
    raise ResponseAborted

"""Collects the responses that the clients see."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any
from urllib.parse import unquote, urlsplit

from ._har import Pairs, add_body, entry_for

Body = Callable[[], bytes | None]
Request = tuple[str, str, Pairs]
"""A method, a URL and headers."""
_is_inside_a_request: ContextVar[bool] = ContextVar("errcore_pytest.is_inside", default=False)
_ANSWERS_KEPT = 200


class Recorder:
    def __init__(self) -> None:
        self.test: str | None = None
        self.entries: list[dict[str, Any]] = []
        self.policy: dict[str, Any] | None = None
        """The policy that is being tried."""
        self._unread: list[tuple[dict[str, Any], Body, bool]] = []
        self._open: list[object] = []
        self._framework: str | None = None
        self._answers: deque[tuple[str, str, int, dict[str, Any]]] = deque(maxlen=_ANSWERS_KEPT)

    @contextmanager
    def requesting(
        self, describe: Callable[[], Request | None] = lambda: None, is_open_to_others: bool = False
    ) -> Iterator[bool]:
        """Yield whether the test makes this request, and not the application or another client.

        If the client raises in place of a response, the exception is recorded for the request that
        `describe` returns. While the block runs, a call of an application in any thread counts as
        part of this request, unless `is_open_to_others` is set.
        """
        token = _is_inside_a_request.set(True)
        is_from_test = token.old_value is not True
        if is_from_test and not self._open:
            self._framework = None
        self._open += [] if is_open_to_others else [token]
        try:
            yield is_from_test
        except Exception as error:
            with suppress(Exception):
                if is_from_test and (request := describe()):
                    self.add(request, 0, (), lambda: None)
                    self.entries[-1]["_errcore"]["raised"] = type(error).__name__
            raise
        finally:
            if not is_open_to_others:
                self._open.remove(token)
            _is_inside_a_request.reset(token)

    @contextmanager
    def sending(self) -> Iterator[None]:
        """Like `requesting`, for a client whose response is recorded elsewhere."""
        if not (self._open or self.is_inside_a_request):
            self._framework = None
        self._open.append(mark := object())
        try:
            yield
        finally:
            self._open.remove(mark)

    @property
    def is_inside_a_request(self) -> bool:
        return _is_inside_a_request.get()

    @property
    def has_a_request_open(self) -> bool:
        return bool(self._open) or self.is_inside_a_request

    def note_served(self, framework: str | None) -> None:
        self._framework = framework or self._framework

    def note_answer(self, method: str, path: str, status: int, facts: dict[str, Any]) -> None:
        self._answers.append((method, path, status, facts))

    def add(
        self, request: Request, status: int, headers: Pairs, body: Body, *, is_decoded: bool = False
    ) -> None:
        """`body` gives None for what was never read."""
        self.entries.append(entry := entry_for(self.test, *request, status, headers))
        entry["_errcore"] = {"framework": self._framework}
        if status >= 400:
            entry["_errcore"] |= self._answer_for(entry["request"], status)
            self._unread.append((entry, body, is_decoded))
            self.collect_bodies(is_last_try=False)

    def _answer_for(self, request: dict[str, Any], status: int) -> dict[str, Any]:
        """The application may see the path without the prefix that it is mounted under."""
        path = unquote(urlsplit(request["url"]).path)
        for answer in reversed([*self._answers]):
            is_same_path = path.endswith(own := unquote(answer[1])) or own.endswith(path)
            if (answer[0], answer[2]) == (request["method"], status) and is_same_path:
                self._answers.remove(answer)
                return dict(answer[3])
        return {}

    def end_test(self) -> None:
        self.collect_bodies()
        self.test = None
        self._answers.clear()

    def collect_bodies(self, *, is_last_try: bool = True) -> None:
        """Add the bodies that can be read by now.

        A stream has a body only once the test has read it, so the last try is at the end of the
        test. An earlier try looks only at the newest response.
        """
        count = len(self._unread) if is_last_try else 1
        for _ in range(count):
            entry, read, is_decoded = self._unread.pop()
            body = None
            with suppress(Exception):
                body = read()
            if isinstance(body, bytes):
                add_body(entry, body, is_decoded=is_decoded)
            elif not is_last_try:
                self._unread.append((entry, read, is_decoded))

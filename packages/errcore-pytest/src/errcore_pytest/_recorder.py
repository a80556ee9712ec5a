"""Collects the responses that the clients see."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from ._har import Pairs, add_body, entry_for

Body = Callable[[], bytes | None]
_is_inside_a_request: ContextVar[bool] = ContextVar("errcore_pytest.is_inside", default=False)


class Recorder:
    def __init__(self) -> None:
        self.test: str | None = None
        self.entries: list[dict[str, Any]] = []
        self._unread: list[tuple[dict[str, Any], Body, bool]] = []

    @contextmanager
    def requesting(self) -> Iterator[bool]:
        """Yield whether the test makes this request, and not the application or another client."""
        token = _is_inside_a_request.set(True)
        try:
            yield token.old_value is not True
        finally:
            _is_inside_a_request.reset(token)

    @property
    def is_inside_a_request(self) -> bool:
        return _is_inside_a_request.get()

    def add(
        self,
        request: tuple[str, str, Pairs],
        status: int,
        headers: Pairs,
        body: Body,
        *,
        is_decoded: bool = False,
    ) -> None:
        """`request` is its method, URL and headers. `body` gives None for what was never read."""
        self.entries.append(entry := entry_for(self.test, *request, status, headers))
        if status >= 400:
            self._unread.append((entry, body, is_decoded))
            self.collect_bodies(is_last_try=False)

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

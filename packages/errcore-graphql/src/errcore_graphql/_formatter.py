"""For a view that executes queries by itself."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import errcore
from errcore import adapter

from . import _classify
from ._operation import Operation, as_graphql_errors


class Formatter:
    """Answers an operation's errors. `policy` and `plugins` are as for `install`."""

    pipeline: errcore.Pipeline

    def __init__(
        self, policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
    ) -> None:
        self._embedded = adapter.Embedded(_classify, policy, plugins=plugins)
        self.pipeline = self._embedded.pipeline

    def format(
        self, errors: Iterable[Exception] | None, request: object = None
    ) -> list[dict[str, Any]]:
        """Report the errors of one result, and return the list to send as its `errors`.

        `request` is needed only where no adapter of errcore's serves the request. Pass the
        framework's own request, a WSGI environ, or an `errcore.RequestInfo`.
        """
        listed = as_graphql_errors(errors or ())
        Operation(self._embedded, request).answer(listed)
        return [dict(error.formatted) for error in listed]

"""All that the adapter keeps on a request or a response. A success stores nothing."""

from __future__ import annotations

from collections.abc import MutableMapping, Sequence
from typing import Any

import falcon

_UNROUTED = "errcore.unrouted"
_ANSWER_HEADERS = "errcore_headers"


def mark_unrouted(store: MutableMapping[str, Any]) -> None:
    store[_UNROUTED] = True


def is_marked_unrouted(store: MutableMapping[str, Any]) -> bool:
    """Say whether Falcon answered an unknown route itself, under `handle_404 = false`.

    `handle_returned` must then leave that response alone too.
    """
    return _UNROUTED in store


def set_answer_headers(resp: falcon.Response, headers: Sequence[tuple[str, str]]) -> None:
    try:
        setattr(resp.context, _ANSWER_HEADERS, headers)
    except AttributeError:  # an application may choose a dict as its context
        return


def answer_headers(resp: falcon.Response) -> Sequence[tuple[str, str]]:
    """Return the headers of the last answer that errcore wrote into this response.

    Middleware can fail after the view did. The second answer must not inherit these headers.
    """
    return getattr(resp.context, _ANSWER_HEADERS, ())

"""All that the adapter keeps on a request or a response. A success stores nothing."""

from __future__ import annotations

from collections.abc import MutableMapping, Sequence
from typing import Any

import falcon

import errcore

_UNROUTED = "errcore.unrouted"
_LAST_ANSWER = "errcore_answer"
_UNKNOWN = ((), True)


def mark_unrouted(store: MutableMapping[str, Any]) -> None:
    store[_UNROUTED] = True


def is_marked_unrouted(store: MutableMapping[str, Any]) -> bool:
    """Say whether Falcon answered an unknown route itself, under `handle_404 = false`.

    `handle_returned` must then leave that response alone too.
    """
    return _UNROUTED in store


def note_answer(resp: falcon.Response, answer: errcore.ErrorResponse) -> None:
    try:  # as plain data, since middleware may log the context
        setattr(resp.context, _LAST_ANSWER, (answer.headers, answer.envelope.request_id))
    except AttributeError:  # an application may choose a dict as its context
        return


def answer_headers(resp: falcon.Response) -> Sequence[tuple[str, str]]:
    """Return the headers of the last answer that errcore wrote into this response.

    Middleware can fail after the view did. The second answer must not inherit these headers.
    """
    return getattr(resp.context, _LAST_ANSWER, _UNKNOWN)[0]


def may_have_request_id(resp: falcon.Response) -> bool:
    return bool(getattr(resp.context, _LAST_ANSWER, _UNKNOWN)[1])

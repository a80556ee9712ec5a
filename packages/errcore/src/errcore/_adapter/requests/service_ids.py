"""Keeps errcore's request id the same as the one that the service makes for itself."""

from __future__ import annotations

from contextlib import suppress

from errcore._model.headers import HeadersLike, as_text_headers
from errcore._model.outcome import outcome_of
from errcore._model.request import RequestInfo
from errcore._pipeline.pipeline import Pipeline, flow_of, scope_of
from errcore._plugins.reporters.records import warn_once
from errcore._plugins.reporters.request_id import service_id


def note_request_id(pipeline: Pipeline, request: RequestInfo, headers: HeadersLike = ()) -> None:
    """Find the service's id now, for a failure that is answered or reported later.

    Call this inside the application's middleware, which may unbind its id on the way out. `headers`
    are the headers that the service has put on its response so far.
    """
    with suppress(Exception):
        flow = flow_of(scope_of(pipeline, request))
        if flow.id_hooks or headers:
            pairs = as_text_headers(headers)
            service_id(flow.id_hooks, outcome_of(request), request, flow.policy, pairs)


def check_request_id(
    pipeline: Pipeline, request: RequestInfo, status: int, headers: HeadersLike
) -> tuple[str, str] | None:
    """Warn, once, if an answer leaves with a different id from the one that errcore gave it.

    Call this with an error's final headers. If the service has repeated errcore's id header, the
    result is that header's name and value, which the adapter must set once. Otherwise the result is
    None.
    """
    if not (ids := outcome_of(request).request_ids(status)):
        return None
    name = scope_of(pipeline, request).policy.request_id_header
    values = [value for key, value in as_text_headers(headers) if key.lower() == name.lower()]
    sent = [part.strip() for value in values for part in value.split(",")]
    if not sent or (len(set(sent)) == 1 and sent[0] in ids):
        return (name, sent[0]) if len(sent) > 1 else None
    warn_once(
        pipeline.policy,
        f"A response has left with another {name} than errcore gave its body and its log record. "
        "Return the service's own id from a plugin's request_id hook.",
    )
    return None

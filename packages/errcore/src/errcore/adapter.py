"""What an adapter for a framework is built from. docs/writing-an-adapter.md shows how."""

from contextvars import ContextVar as _ContextVar

from ._adapter.asgi import ASGIRequest
from ._adapter.coverage import Coverage
from ._adapter.embedded import Embedded, EmbeddedCall
from ._adapter.embedded import current_request as _current_request
from ._adapter.envelopes import (
    body_envelope,
    found_by,
    http_envelope,
    malformed_body,
    validation_envelope,
)
from ._adapter.events import EventStream, error_event, is_event_stream
from ._adapter.headers import merge_headers
from ._adapter.holding import hold_reports, release_reports
from ._adapter.installing import create_pipeline
from ._adapter.late import close_code, report_late, watch_async_stream, watch_stream
from ._adapter.openapi import (
    describe_errors,
    openapi_components,
    openapi_response,
    raised_by,
    raises,
)
from ._adapter.request import NativeRequest
from ._adapter.request_ids import check_request_id, note_request_id
from ._adapter.responses import ResponseCheck, Schemas, checking_responses
from ._adapter.sender import ASGISender
from ._adapter.unrendered import handle_unrendered, members_of
from ._adapter.wsgi import WSGIRequest
from ._client.raising import error_from
from ._ownership import is_library
from ._pipeline import Pipeline as _Pipeline
from ._policy.grpc import grpc_identity
from ._policy.policy import PolicyLike
from ._reporters.aborted import ResponseAborted
from ._reporters.crash_log import CrashLog
from ._reporters.levels import log_level
from ._safety.groups import sole_leaf
from ._stages.classify.rules import unhandled
from ._tracebacks import calls_in, passed_through, raised_in
from ._validation.blame import client_location, is_malformed_json
from ._validation.pydantic import read_pydantic_errors
from ._validation.validate import current_pipeline as _current_pipeline
from ._validation.validate import read_violations

current_pipeline: "_ContextVar[_Pipeline | None]" = _current_pipeline
"""The pipeline of the request being served, for `validate`. Each adapter sets it."""

current_request = _current_request
"""A function that returns the request being served, for `Embedded`. Each HTTP adapter sets it."""

__all__ = [
    "ASGIRequest",
    "ASGISender",
    "Coverage",
    "CrashLog",
    "Embedded",
    "EmbeddedCall",
    "EventStream",
    "NativeRequest",
    "PolicyLike",
    "ResponseAborted",
    "ResponseCheck",
    "Schemas",
    "WSGIRequest",
    "body_envelope",
    "calls_in",
    "check_request_id",
    "checking_responses",
    "client_location",
    "close_code",
    "create_pipeline",
    "current_pipeline",
    "current_request",
    "describe_errors",
    "error_event",
    "error_from",
    "found_by",
    "grpc_identity",
    "handle_unrendered",
    "hold_reports",
    "http_envelope",
    "is_event_stream",
    "is_library",
    "is_malformed_json",
    "log_level",
    "malformed_body",
    "members_of",
    "merge_headers",
    "note_request_id",
    "openapi_components",
    "openapi_response",
    "passed_through",
    "raised_by",
    "raised_in",
    "raises",
    "read_pydantic_errors",
    "read_violations",
    "release_reports",
    "report_late",
    "sole_leaf",
    "unhandled",
    "validation_envelope",
    "watch_async_stream",
    "watch_stream",
]

"""What an adapter for a framework is built from. docs/writing-an-adapter.md shows how."""

from contextvars import ContextVar as _ContextVar

from ._adapter.asgi import ASGIRequest
from ._adapter.coverage import Coverage
from ._adapter.framework_errors import (
    body_envelope,
    found_by,
    http_envelope,
    malformed_body,
    validation_envelope,
)
from ._adapter.openapi.descriptions import (
    describe_errors,
    openapi_components,
    openapi_response,
    raised_by,
    raises,
)
from ._adapter.other_protocols import (
    Embedded,
    EmbeddedCall,
    field_name,
    handle_unrendered,
    members_of,
)
from ._adapter.other_protocols import current_request as _current_request
from ._adapter.requests.deferred_reports import hold_reports, release_reports
from ._adapter.requests.earlier_headers import merge_headers
from ._adapter.requests.native_request import NativeRequest
from ._adapter.requests.service_ids import check_request_id, note_request_id
from ._adapter.response_checks import ResponseCheck, Schemas, checking_responses
from ._adapter.streams.events import EventStream, error_event, is_event_stream
from ._adapter.streams.late_failures import (
    close_code,
    report_late,
    watch_async_stream,
    watch_stream,
)
from ._adapter.streams.sender import ASGISender
from ._adapter.wsgi import WSGIRequest
from ._client.upstream_errors import error_from
from ._pipeline.pipeline import Pipeline as _Pipeline
from ._pipeline.pipeline import create_pipeline
from ._pipeline.stages.classify.ruled_errors import unhandled
from ._plugins.reporters.abort_signals import ResponseAborted
from ._plugins.reporters.crash_log import CrashLog
from ._plugins.reporters.records import log_level
from ._plugins.validation.blame import client_location, is_malformed_json
from ._plugins.validation.libraries import is_library
from ._plugins.validation.pydantic import read_pydantic_errors
from ._plugins.validation.validate import current_pipeline as _current_pipeline
from ._plugins.validation.validate import read_violations
from ._policy.grpc_identity import grpc_identity
from ._policy.policy import PolicyLike
from ._safety.exceptions import sole_leaf
from ._tracebacks.calls import calls_in, passed_through, raised_in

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
    "field_name",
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

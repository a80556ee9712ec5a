"""Removes what the client may not see: hidden errors, private context and secrets."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from errcore._logger import warn
from errcore._model.envelope import ErrorEnvelope, notes_of, overwrite_fields, set_notes
from errcore._model.errors import HTTPError
from errcore._model.header_errors import repeated_detail
from errcore._model.request import RequestInfo
from errcore._pipeline.seal import seal
from errcore._plugins.hookspecs import hookimpl
from errcore._plugins.reporters.safe_messages import safe_message
from errcore._plugins.reporters.stacks import frames_of, stack_of
from errcore._policy.policy import Policy, compiled
from errcore._safety import limits
from errcore._safety.headers import quoted
from errcore._safety.secret_keys import Secrecy
from errcore._safety.values import Cleaner

from . import Hooks

# These headers follow from the status, and hold nothing that a redact hook was meant to remove.
_HARMLESS_HEADERS = ("allow", "retry-after", "content-range")


def run(
    hooks: Hooks,
    envelope: ErrorEnvelope,
    error: BaseException,
    request: RequestInfo,
    policy: Policy,
) -> dict[str, Any]:
    """Make the envelope public, and return the private context that was taken out of it."""
    for hook in hooks:
        hook(envelope, error, request, policy)
    context, envelope.context = envelope.context, {}
    if (notes := notes_of(envelope)).unredacted:
        seal(overwrite_fields(envelope, status_only(envelope, policy)), policy)
    elif notes.before_plugins is not None:
        seal(envelope, policy, notes.before_plugins)
    return context


@hookimpl(trylast=True)
def redact(
    envelope: ErrorEnvelope, error: BaseException, request: RequestInfo, policy: Policy
) -> None:
    parts = compiled(policy)
    safe = _safe_fields(envelope, error, policy) if policy.safe_fields else None
    if envelope.code is not None and type(envelope.code) is not str:  # a number or an enum
        envelope.code = Cleaner().identifier(envelope.code)
    if envelope.code is not None and (policy.log_levels or not policy.include_code):
        set_notes(envelope, notes_of(envelope)._replace(code=envelope.code))
    if policy.debug:
        _reveal(envelope, error, policy)
    elif (
        envelope.unhandled
        or envelope.expose is False
        or (envelope.status in parts.hidden and not _is_exposed(envelope, policy))
    ):
        _hide(envelope, policy)
    if safe:
        envelope.extensions.update(safe)
    if envelope.headers and (detail := repeated_detail(error)):
        _redact_challenge(envelope, detail, policy)
    cleaner = Cleaner(parts.scrubber, policy.debug)
    seal(envelope, policy, cleaner=cleaner)
    if cleaner.redacted_names and notes_of(envelope).with_messages and not policy.debug:
        warn_of_redacted(cleaner.redacted_names, policy)


def _is_exposed(envelope: ErrorEnvelope, policy: Policy) -> bool:
    return envelope.expose is True or (
        compiled(policy).exposes_framework_errors and notes_of(envelope).is_framework_error
    )


def _safe_fields(envelope: ErrorEnvelope, error: BaseException, policy: Policy) -> dict[str, Any]:
    safe = {}
    for name in policy.safe_fields:
        if name in envelope.extensions:
            safe[name] = envelope.extensions[name]
        elif name in envelope.context:
            safe[name] = envelope.context[name]
        elif envelope.unhandled:
            with suppress(Exception):  # class attributes, slots and properties count too
                safe[name] = getattr(error, name)
    return safe


def _hide(envelope: ErrorEnvelope, policy: Policy) -> None:
    hidden = ErrorEnvelope(
        envelope.status,
        detail=policy.server_error_message if envelope.status >= 500 else None,
        code=envelope.code if "code" in policy.safe_fields else None,
        headers=envelope.headers,
        context=envelope.context,
        expose=False,
        request_id=envelope.request_id,
        unhandled=envelope.unhandled,
    )
    if envelope.expose is not False and envelope.members:  # each is already redacted
        hidden.members, hidden.omitted = envelope.members, envelope.omitted
    notes = notes_of(envelope)
    kept = notes._replace(
        code=notes.code or envelope.code,
        declared=(),
        summary=None,
        stock_text=None,
        with_messages=(),
        before_plugins=None,
    )
    overwrite_fields(envelope, set_notes(hidden, kept))


def status_only(envelope: ErrorEnvelope, policy: Policy) -> ErrorEnvelope:
    """Return what is safe to send when redaction itself has failed."""
    headers = [pair for pair in envelope.headers if str(pair[0]).lower() in _HARMLESS_HEADERS]
    alone = ErrorEnvelope(envelope.status, headers=headers, unhandled=envelope.unhandled)
    _hide(set_notes(alone, notes_of(envelope)), policy)
    return alone


def _reveal(envelope: ErrorEnvelope, error: BaseException, policy: Policy) -> None:
    envelope.expose = True
    envelope.exception = type(error).__name__
    envelope.extensions = envelope.context | envelope.extensions
    if envelope.violations or envelope.members or notes_of(envelope).summary:
        # A library's message quotes the submitted values, and those are never echoed.
        envelope.stack = frames_of(error, compiled(policy).scrubber)
        return
    envelope.stack = stack_of(error, compiled(policy).scrubber)
    if envelope.detail is None and envelope.status >= 500 and not isinstance(error, HTTPError):
        envelope.detail = safe_message(error, compiled(policy).scrubber)


def _redact_challenge(envelope: ErrorEnvelope, detail: str, policy: Policy) -> None:
    """Unauthorized repeats its detail in WWW-Authenticate, so the header must follow the body."""
    shown = Cleaner(compiled(policy).scrubber).text(envelope.detail or envelope.title)
    old, new = f"error={quoted(detail)}", f"error={quoted(shown)}"
    envelope.headers[:] = [
        (name, value.replace(old, new) if isinstance(value, str) else value)
        for name, value in envelope.headers
    ]
    if isinstance(envelope.challenge, dict) and envelope.challenge.get("error") == detail:
        envelope.challenge = envelope.challenge | {"error": shown}


def warn_of_redacted(names: Iterable[str], policy: Policy) -> None:
    """Warn once for each name, up to a limit, since a client may choose the names."""
    warned, scrubber = compiled(policy).warned_of, compiled(policy).scrubber
    for name in names:
        is_a_guess = Secrecy.NONE < scrubber.secrecy(name) < Secrecy.ALWAYS
        if is_a_guess and name not in warned and len(warned) < limits.WARNINGS:
            warned.add(name)
            warn(
                "errcore has redacted the member %a of an error, since it is named like a secret. "
                "If clients need it, add that name to redact.allow_keys.",
                scrubber.text(name, 80),
            )

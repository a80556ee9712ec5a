"""An envelope as the details of AIP-193, and what to give up when they are too large."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from google.protobuf import struct_pb2
from google.protobuf.message import Message
from google.rpc import error_details_pb2 as standard
from google.rpc import status_pb2

import errcore
from errcore import adapter

EXACT = "errcore"
"""The member of a Struct that holds, as JSON, what the standard details cannot say exactly."""
TRUNCATED = "truncated"
"""The key of ErrorInfo's metadata that lists what was cut."""
_MARK = "[truncated]"
_METADATA_KEY = re.compile(r"[a-z][a-zA-Z0-9_-]{1,63}")
_LONGEST_DELAY = 315_576_000_000  # of a Duration
_as_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


class Details:
    def __init__(
        self,
        envelope: errcore.ErrorEnvelope,
        policy: errcore.Policy,
        reason: str,
        domain: str,
        translated: errcore.ErrorEnvelope | None,
    ) -> None:
        self._envelope, self._policy = envelope, policy
        self._reason, self._domain = reason, domain
        self.message = envelope.detail or envelope.title
        self.headers, self.request_id = list(envelope.headers), envelope.request_id
        self._members = dict(envelope.extensions)
        if envelope.members:
            self._members["errors"] = adapter.members_of(envelope, policy)["errors"]
        self._violations, self._stack = envelope.violations, envelope.stack
        locale = translated and translated.headers.get("Content-Language")
        self._locale = None if locale == envelope.headers.get("Content-Language") else locale
        self._translated = translated
        self._text_limit: int | None = None
        self._cut: dict[str, None] = {}

    def add_to(self, status: status_pb2.Status) -> None:
        for detail in self._messages():
            url = f"type.googleapis.com/{detail.DESCRIPTOR.full_name}"
            status.details.add(type_url=url, value=detail.SerializeToString())

    def cuts(self) -> Iterator[bool]:
        """Give up one more thing at each step, starting with what matters least."""
        for lines in (20, 6, 0):
            if self._stack and len(self._stack) > lines:
                self._stack = self._stack[len(self._stack) - lines :]
                yield self._note_cut("stack")
        for characters, violations, value in ((1_000, 30, 2_000), (200, 5, 300), (60, 0, 0)):
            yield from self._cut_texts(characters)
            while len(self._violations) > violations:
                self._violations = self._violations[: len(self._violations) * 3 // 4]
                yield self._note_cut("violations")
            if any(len(text) > value for _, text in self.headers):
                self.headers = [pair for pair in self.headers if len(pair[1]) <= value]
                yield self._note_cut("headers")
            yield from self._cut_members(value)

    def _cut_texts(self, limit: int) -> Iterator[bool]:
        envelope, self._text_limit = self._envelope, limit
        texts = [self.message, envelope.title, envelope.type, envelope.instance, envelope.code]
        texts += [violation.detail for violation in self._violations]
        if self._translated is not None:
            texts.append(self._translated.detail)
        if any(len(text or "") > limit for text in texts):
            self.message = self._shorten(self.message)
            yield self._note_cut("text")

    def _cut_members(self, largest: int) -> Iterator[bool]:
        """Drop the largest members first, and among equals the last, to keep declared fields."""
        sizes = {name: len(name) + len(_as_json(value)) for name, value in self._members.items()}
        names = [name for name in sorted(sizes, key=sizes.__getitem__) if sizes[name] > largest]
        while names:
            for _ in range(1 + len(names) // 8):
                del self._members[names.pop()]
            yield self._note_cut("fields")

    def _note_cut(self, what: str) -> bool:
        self._cut[what] = None
        return True

    def _shorten(self, text: str) -> str:
        limit = self._text_limit
        return text if limit is None or len(text) <= limit else text[: limit - len(_MARK)] + _MARK

    def _is_within_limit(self, text: str | None) -> bool:
        return bool(text) and self._shorten(text or "") == text

    def _messages(self) -> Iterator[Message]:
        envelope, exact = self._envelope, self._exact()
        info = standard.ErrorInfo(reason=self._reason, domain=self._domain)
        metadata = info.metadata
        for name, value in self._metadata(exact).items():
            metadata[name] = value
        yield info
        if self._violations:
            yield self._bad_request()
        if (wait := envelope.retry_after) is not None:
            yield standard.RetryInfo(retry_delay={"seconds": min(wait, _LONGEST_DELAY)})
        if self.request_id is not None:
            yield standard.RequestInfo(request_id=self.request_id)
        if envelope.type != "about:blank" and self._is_within_limit(envelope.type):
            page = standard.Help()
            page.links.add(description=self._shorten(envelope.title), url=envelope.type)
            yield page
        if self._locale and (translated := self._translated):
            text = self._shorten(translated.detail or translated.title)
            yield standard.LocalizedMessage(locale=self._locale, message=text)
        if self._stack and self._policy.debug:
            lines = map(self._shorten, self._stack)
            yield standard.DebugInfo(stack_entries=lines, detail=envelope.exception)
        struct = struct_pb2.Struct()
        struct.fields[EXACT].string_value = _as_json(exact)
        yield struct

    def _exact(self) -> dict[str, Any]:
        envelope = self._envelope
        exact: dict[str, Any] = {"status": envelope.status}
        for name in ("code", "instance", "name"):
            if self._is_within_limit(text := getattr(envelope, name)):
                exact[name] = text
        if envelope.title != errcore.for_status(envelope.status).title:
            exact["title"] = self._shorten(envelope.title)
        if envelope.detail is None:
            exact["detail"] = None
        if self._violations:
            with_params = self._policy.validation.send_params
            exact["violations"] = [
                [item.kind, item.location, item.code, item.params if with_params else None]
                for item in self._violations
            ]
        return exact

    def _metadata(self, exact: dict[str, Any]) -> dict[str, str]:
        """Return ErrorInfo's metadata, and list in `exact` the values that are written as JSON."""
        metadata = {}
        for name, value in self._members.items():
            if not _METADATA_KEY.fullmatch(name) or name == TRUNCATED:
                exact.setdefault("members", {})[name] = value
            elif isinstance(value, str):
                metadata[name] = value
            else:
                metadata[name] = str(value) if type(value) is int else _as_json(value)
                exact.setdefault("json", []).append(name)
        envelope, cut = self._envelope, list(self._cut)
        if omitted := len(envelope.violations) - len(self._violations) + envelope.omitted:
            cut = [f"{omitted} more errors", *(what for what in cut if what != "violations")]
        return metadata | {TRUNCATED: ", ".join(cut)} if cut else metadata

    def _bad_request(self) -> standard.BadRequest:
        request = standard.BadRequest()
        translations = self._translated.violations if self._translated and self._locale else []
        for index, item in enumerate(self._violations):
            entry = request.field_violations.add(
                field=adapter.field_name(item.path),
                description=self._shorten(item.detail),
                reason=reason_for(item.code or item.kind, self._policy),
            )
            if index < len(translations) and translations[index].detail != item.detail:
                entry.localized_message.locale = self._locale or ""
                entry.localized_message.message = self._shorten(translations[index].detail)
        return request


def reason_for(code: str, policy: errcore.Policy) -> str:
    return adapter.grpc_identity(errcore.ErrorEnvelope(400, code=code), policy).reason

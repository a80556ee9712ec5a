"""A service's own shape: the policy's `body`, with its placeholders filled."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from errcore._model.envelope import BLANK, ErrorEnvelope, notes_of
from errcore._model.request import RequestInfo
from errcore._model.violations import Origin, Violation, dotted, origin_of, pointer_to, sentence
from errcore._plugins.hookspecs import hookimpl
from errcore._policy import body_schema as keys
from errcore._policy.policy import Policy, compiled
from errcore._safety import limits
from errcore._safety.exceptions import is_library_instance
from errcore._safety.values import Cleaner, as_text
from errcore._wording.templates import value_of

from .custom_check import problems
from .fastapi import fault_of, list_malformed_json
from .formats.writers import write_json
from .members import without_none
from .stock_words import is_malformed, library_message

_NOTHING = object()
_FIELDS = (
    *("status", "title", "detail", "code", "type", "instance", "request_id", "name"),
    *("extensions", "omitted", "challenge", "exception", "stack"),
)


@hookimpl(trylast=True)
def media_types(policy: Policy) -> list[str] | None:
    return [_media_type(policy)] if policy.dialect == "custom" else None


@hookimpl(trylast=True)
def render(
    envelope: ErrorEnvelope, media_type: str, request: RequestInfo, policy: Policy
) -> bytes | None:
    if policy.dialect != "custom" or media_type != _media_type(policy):
        return None
    return write_json(_Filler(envelope, request, policy).body())


@hookimpl(trylast=True)
def redact(
    envelope: ErrorEnvelope, error: BaseException, request: RequestInfo, policy: Policy
) -> None:
    """List malformed JSON as a fault, if the custom body shows the library's own faults.

    Such a body replaces a FastAPI handler, and FastAPI gave malformed JSON to that handler as a
    fault.
    """
    if (
        policy.dialect == "custom"
        and compiled(policy).lists_stock_faults
        and is_malformed(envelope)
        and is_library_instance(error, "fastapi.exceptions", "RequestValidationError")
    ):
        list_malformed_json(envelope, error, policy)


def shape_mismatch(body: Any, status: int, policy: Policy) -> str | None:
    return next(problems(policy.body, body, status), None)


def _media_type(policy: Policy) -> str:
    named = policy.default_format.partition(";")[0].strip()
    return named if named.endswith(("+json", "/json")) and "*" not in named else "application/json"


class _Filler:
    def __init__(self, envelope: ErrorEnvelope, request: RequestInfo, policy: Policy) -> None:
        self._envelope, self._request, self._policy = envelope, request, policy
        self._members = [_Filler(member, request, policy) for member in envelope.members]
        self._always_lists = False
        self.values = self._values()

    def body(self) -> Any:
        """Fill the template. If the body would be empty, fill it again with the error's message."""
        envelope, template = self._envelope, self._policy.body
        if (body := self._filled(template, self.values)) is not _NOTHING:
            return body
        message = self.values.get("detail", envelope.title)
        self._always_lists = True
        body = self._filled(template, self.values | {"detail": message, "message": message})
        return {"message": message} if body is _NOTHING else body

    def _values(self) -> dict[str, Any]:
        envelope, request, policy = self._envelope, self._request, self._policy
        fields: dict[str, list[str]] = {}
        for violation in envelope.violations:
            fields.setdefault(dotted(violation), []).append(violation.detail)
        values = {name: getattr(envelope, name) for name in _FIELDS} | {
            "detail": envelope.detail or notes_of(envelope).stock_text,
            "message": envelope.detail or envelope.title,
            "link": envelope.type != BLANK and envelope.type,
            "fields": fields,
            "violations": [_violation(item, policy) for item in envelope.violations],
            "members": [member.body() for member in self._members],
        }
        if "timestamp" in (used := compiled(policy).body_placeholders):
            now = datetime.now(UTC).isoformat(timespec="milliseconds")
            values["timestamp"] = now.replace("+00:00", "Z")
        if "request" in used:
            scrub = compiled(policy).scrubber.text
            method, path = scrub(request.method, 40), scrub(request.path, limits.IDENTIFIER)
            values["request"] = {"method": method, "path": path}
        return {name: value for name, value in values.items() if value}

    def _items(self, listed: str, values: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """Yield the values for each item of "$each"."""
        shared = {name: value for name, value in values.items() if name != "code"}
        for item, own in zip(self._envelope.violations, values.get("violations", ()), strict=False):
            more = without_none(
                message=item.detail,
                sentence=sentence(item),
                json_pointer=pointer_to(item.path),
                parameter=str(item.path[0]) if item.path else None,
            )
            if compiled(self._policy).lists_stock_faults:
                more |= without_none(**_stock_fault(item, self._policy))
            yield shared | own | more
        if not self._envelope.violations and (listed == "errors" or self._always_lists):
            for member in self._members:
                yield from member._items(
                    "errors", without_none(request_id=values.get("request_id")) | member.values
                )
            if not self._members:
                yield values | without_none(sentence=values.get("detail"))

    def _filled(self, node: Any, values: dict[str, Any]) -> Any:
        if isinstance(node, str):
            return _NOTHING if (value := value_of(node, values)) is None else value
        if isinstance(node, tuple):
            return _without_absent_values([self._filled(item, values) for item in node], node)
        if not isinstance(node, Mapping):
            return node
        if keys.EACH in node:
            item, each = keys.item_of(node), self._items(node[keys.EACH], values)
            return _without_absent_values([self._filled(item, inner) for inner in each], node)
        if directive := keys.directive_of(node):
            return self._directed(directive, node[directive], values)
        members = {name: self._filled(item, values) for name, item in node.items()}
        spread = members.pop(keys.SPREAD, None)
        if isinstance(spread, dict):
            members |= {name: value for name, value in spread.items() if name not in node}
        kept = {name: value for name, value in members.items() if value is not _NOTHING}
        return kept if kept or not node else _NOTHING

    def _directed(self, directive: str, given: Any, values: dict[str, Any]) -> Any:
        if directive == keys.BY_STATUS:
            return self._filled(keys.case_for(given, values["status"], _NOTHING), values)
        if directive == keys.BY_LOCATION:
            return self._filled(given.get(values.get("location"), _NOTHING), values)
        if directive == keys.FIRST:
            tried = (self._filled(item, values) for item in given)
            return next((value for value in tried if value is not _NOTHING), _NOTHING)
        if (value := self._filled(given, values)) is _NOTHING:
            return None if directive == keys.OR_NULL else _NOTHING
        return as_text(value) if directive == keys.TEXT else value


def _violation(item: Violation, policy: Policy) -> dict[str, Any]:
    return without_none(
        path=dotted(item),
        pointer=item.pointer,
        location=item.location,
        kind=item.kind,
        detail=item.detail,
        code=item.code,
        params=(policy.validation.send_params and item.params) or None,
    )


def _stock_fault(item: Violation, policy: Policy) -> dict[str, Any]:
    """Return the library's own words for a fault.

    Where the library has none, or its words quote the input, pydantic's wording is used.
    """
    fault, origin = fault_of(item, policy), origin_of(item) or Origin("", None, None)
    clean = Cleaner(compiled(policy).scrubber).value
    return {
        "loc": fault["loc"] if origin.loc is None else clean(origin.loc),
        "stock_type": clean(origin.name) or fault["type"],
        "stock_message": library_message(origin.library, item, policy) or fault["msg"],
        "stock_context": clean(origin.context) or None,
        "stock_url": clean(origin.url),
    }


def _without_absent_values(items: list[Any], template: object) -> Any:
    kept = [item for item in items if item is not _NOTHING]
    return kept if kept or not template else _NOTHING

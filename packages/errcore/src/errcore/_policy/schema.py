"""Every key of a policy, and what it may hold."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
from typing import Any

from errcore._model.grpc_codes import CODES, as_reason
from errcore._wording.english import KINDS

from . import readers as read
from .body_schema import read_body
from .mistakes import Place, nearest
from .rule_schema import exception_name, rules

FORMAT_VERSION = 1

# What people bring along from the Node libraries, spelt without case or separators.
_NODE_OPTIONS = {
    "logservererror": "log",
    "servererrormessage": "server_error_message",
    "joistatuscode": "validation.status",
    "permeateerrorcode": "include_code",
    "language": "messages",
    "handle404errors": "handle_404",
    "hideunhandlederrors": "debug",
    "use422forvalidationerrors": "validation.status",
    "convertvalidationerrors": "validation.convert",
    "convertresponsesvalidationerrors": "responses.validate",
    "allowundeclaredresponses": "responses.allow_undeclared",
    "responsevalidatorcustomizer": "plugins",
    "prehandler": "plugins",
    "safefields": "safe_fields",
    "defaulttype": "default_format",
    "negotiatecontenttype": "negotiate",
}


def _client_status(value: object, place: Place) -> int:
    what = "a status from 400 to 499, usually 400 or 422"
    if (status := read.status(value, place, what)) >= 500:
        place.expected(what, value)
    return status


def _grpc_code(value: object, place: Place) -> str:
    name = as_reason(value) if isinstance(value, str) else None
    if name not in CODES:
        place.expected(f"a gRPC code for an error ({', '.join(CODES)})", value, CODES)
    return name


_SECTIONS: dict[str, dict[str, read.Reader]] = {
    "validation": {
        "status": _client_status,
        "convert": read.boolean,
        "require_marking": read.boolean,
        "joiner": lambda value, place: value if value in (" ", "\n") else read.text(value, place),
        "max_violations": read.count,
        "send_params": read.boolean,
    },
    "responses": {"validate": read.boolean, "allow_undeclared": read.boolean},
    "grpc": {
        "domain": read.matching(r"[\w.-]{1,253}", 'a name such as "shop.example.com"'),
        "codes": read.table_of(read.text, _grpc_code),
    },
    "redact": {
        "keys": read.list_of(read.text),
        "patterns": read.list_of(read.pattern),
        "allow_keys": read.list_of(read.text),
        "extend_keys": read.list_of(read.text),
        "extend_patterns": read.list_of(read.pattern),
    },
}
_IN_SECTIONS = {key: f"{name}.{key}" for name, keys in _SECTIONS.items() for key in keys}


def _version(value: object, place: Place) -> int:
    version = read.count(value, place)
    if version > FORMAT_VERSION:
        place.fail(
            f"this policy has format version {version}, and this errcore reads up to "
            f"{FORMAT_VERSION}; upgrade errcore"
        )
    return version


def _reference(value: object, place: Place) -> str:
    return read.text(os.fspath(value) if isinstance(value, os.PathLike) else value, place)


def _log_key(value: object, place: Place) -> int | str:
    is_a_status = isinstance(value, int) or re.fullmatch(r" *[45]\w\w *|\d{3}", str(value))
    return read.status_or_class(value, place) if is_a_status else read.text(value, place)


def _top_level_hint(key: str, keys: Collection[str]) -> str:
    meant = _NODE_OPTIONS.get(re.sub(r"[\W_]", "", key).lower()) or _IN_SECTIONS.get(key)
    if meant is None and not nearest(key, keys):
        meant = _IN_SECTIONS.get(nearest(key, _IN_SECTIONS) or "")
    return f"; did you mean {meant!r}?" if meant else ""


def _section_hint(key: str, keys: Collection[str]) -> str:
    if key in _TOP_LEVEL:
        return f"; {key!r} is a top-level key, so move it above the first [table]"
    return "" if nearest(key, keys) else _top_level_hint(key, keys)


def _field_hint(key: str, keys: Collection[str]) -> str:
    quoting = '; a path with dots needs quotes, as in fields."items.*.quantity".too_small'
    return "" if nearest(key, keys) else quoting


def _singular(kind: str) -> read.Reader:
    params = KINDS[kind][0]
    names = ("path", "prefix", "detail", *params, *(["choices"] if kind == "enum" else []))
    # An application's own violations may bring params that errcore cannot know of.
    return read.template(*names, others=params not in ((), ("peers",)))


def _violation_messages(kind: str) -> read.Reader:
    singular = _singular(kind)
    return read.table(
        {
            "detail": singular,
            "cases": read.table_of(read.text, singular),
            "singular": singular,
            "plural": read.template("paths", "paths_str", "details", "count"),
        }
    )


def _field_messages(kind: str) -> read.Reader:
    return read.table({"detail": _singular(kind)})


_MESSAGES = {
    "fields": read.table_of(
        read.matching(
            r"(?:\*|[^.*\[\]]+)(?:\.(?:\*|[^.*\[\]]+))*",
            'a path such as "items.*.quantity", in which * is any one step',
        ),
        read.table({kind: _field_messages(kind) for kind in KINDS}, _field_hint),
    ),
    "errors": read.table_of(
        read.text,
        read.table({"title": read.template(others=True), "detail": read.template(others=True)}),
    ),
    "statuses": read.table_of(
        read.status,
        read.table({"title": read.template("status"), "detail": read.template("status")}),
    ),
    "violations": read.table({kind: _violation_messages(kind) for kind in KINDS}),
    "summaries": read.table(
        {
            "invalid_request": read.template("count"),
            "malformed_body": read.template("line", "column", "reason"),
            "invalid_response": read.template("status"),
            "undeclared_status": read.template("status"),
            "omitted": read.template("count"),
        }
    ),
}
_TOP_LEVEL: dict[str, read.Reader] = {
    "version": _version,
    "extends": read.list_of(_reference),
    "dialect": lambda value, place: read.text(value, place).strip(),
    "debug": read.boolean,
    "hide_statuses": read.list_of(read.status_or_class),
    "server_error_message": read.text,
    "safe_fields": read.list_of(read.text),
    "include_code": read.boolean,
    "type_base_uri": read.matching(
        r"(?!.*//[^/]*$)(?:[A-Za-z][A-Za-z0-9+.-]*:|/)[!#-;=?-~]*",
        'a URI with a path, such as "https://errors.example.com/"',
    ),
    "request_id_header": read.matching(r"[A-Za-z0-9_-]+", 'a header name such as "X-Request-ID"'),
    "handle": read.boolean,
    "handle_404": read.boolean,
    "handle_framework": read.boolean,
    "handle_html": read.boolean,
    "handle_returned": read.one_of("none", "empty", "server", "all"),
    "negotiate": read.boolean,
    "default_format": lambda value, place: (
        read.text(value, place).strip().lower()
        if "/" in str(value)
        else read.one_of("json", "xml", "html", "text")(value, place)
    ),
    "default_locale": read.locale,
    "log": read.one_of("server", "all", "none"),
    "log_levels": read.table_of(
        _log_key, read.one_of("debug", "info", "warning", "error", "critical")
    ),
    "request_id": read.one_of("server", "all"),
    "body": read_body,
    "plugins": read.list_of(read.text),
    "disable_plugins": read.list_of(read.text),
    "autoload_plugins": read.boolean,
    **{name: read.table(keys, _section_hint) for name, keys in _SECTIONS.items()},
    "exceptions": read.table_of(exception_name, rules(_section_hint)),
    "messages": read.table_of(read.locale, read.table(_MESSAGES)),
}
WHOLE_SERVICE = ("version", "plugins", "disable_plugins", "autoload_plugins", "paths")
_SCOPE = {key: reader for key, reader in _TOP_LEVEL.items() if key not in WHOLE_SERVICE}


def _scope_hint(key: str, keys: Collection[str]) -> str:
    if key in WHOLE_SERVICE:
        return f"; {key!r} is for the whole service, so move it above the first [table]"
    return _top_level_hint(key, keys)


_TOP_LEVEL["paths"] = read.table_of(
    read.matching(
        r"/[^*?#]*",
        'the start of a path, such as "/admin/" or "/{tenant}/oauth/", without wildcards',
    ),
    read.table(_SCOPE, _scope_hint),
)


def read_settings(document: object, source: str) -> dict[str, Any]:
    """Check one file or mapping, and return its settings in their normal form."""
    place = Place(source)
    # First, because a newer format may well have keys that are unknown here.
    if isinstance(document, Mapping) and document.get("version") is not None:
        _version(document["version"], place / "version")
    settings: dict[str, Any] = read.table(_TOP_LEVEL, _top_level_hint)(document, place)
    return settings

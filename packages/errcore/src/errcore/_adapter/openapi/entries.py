"""Collects the catalogue: the declared errors of some modules, and the policy's rules."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from errcore._model.annotations import field_types
from errcore._model.declared_fields import is_builtin_error
from errcore._model.envelope import BLANK
from errcore._model.errors import HTTPError, declaration_of, sent_code, subclasses_of
from errcore._model.statuses import TITLES
from errcore._pipeline.pipeline import Pipeline
from errcore._pipeline.stages.template import type_uri
from errcore._policy.grpc_identity import GRPCIdentity, grpc_identity
from errcore._policy.inheritance import CONDITIONS, is_conditional
from errcore._policy.rules import each_rule

from .body_schemas import Marker, common_schema, marked_schema, merge_schemas, pointers_to_constants
from .field_types import example_fields, schema_and_example, type_name
from .samples import body_of, error_with_fields, exception_for_rule, media_type_of, sample_response


class CatalogError(ValueError):
    """The errors cannot be listed as they are."""


@dataclass
class Field:
    type_name: str
    schema: dict[str, Any]
    is_sent: bool  # a dialect may have no place for the field, and a hidden error sends none


@dataclass
class Entry:
    name: str
    sources: list[str]  # the class, or the exceptions that the rules name
    code: str | None
    status: int
    title: str
    type: str | None
    description: str
    media_type: str
    example: Any
    schema: dict[str, Any]  # the members beyond those that every error has
    identifiers: dict[str, Any]  # the values that identify this error, by their JSON Pointer
    translations: dict[str, Mapping[str, str]]
    grpc: GRPCIdentity
    is_on_grpc: bool
    """Whether the policy sets a key under `grpc`. Only then do the pages show gRPC's codes."""
    whole_schema: dict[str, Any] | None
    """The common schema merged with `schema`, if the error's own members are nested.

    Client generators cannot merge nested members themselves.
    """
    fields: dict[str, Field] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return self.code or self.name


def collect_entries(pipeline: Pipeline, modules: Iterable[ModuleType]) -> list[Entry]:
    classes = dict.fromkeys(cls for module in modules for cls in declared_in(module))
    by_key: dict[str, Entry] = {}
    for entry in (class_entry(pipeline, cls) for cls in classes):
        if (earlier := by_key.setdefault(entry.key, entry)) is not entry:
            raise _duplicate_key_error(earlier, entry)
    from_classes = set(by_key)
    rules = [
        (name, rule) for name, rule in each_rule(pipeline.policy.exceptions) if "status" in rule
    ]
    for entry in (_rule_entry(pipeline, name, rule) for name, rule in rules):
        if (earlier := by_key.setdefault(entry.key, entry)) is not entry:
            # Rules that give one code and one status to several exceptions are one error.
            if entry.key in from_classes or earlier.status != entry.status:
                raise _duplicate_key_error(earlier, entry)
            earlier.sources = list(dict.fromkeys(earlier.sources + entry.sources))
    return sorted(by_key.values(), key=lambda entry: (entry.status, entry.key))


def _duplicate_key_error(first: Entry, second: Entry) -> CatalogError:
    return CatalogError(
        f"{first.sources[0]} and {second.sources[0]} both have the "
        f"{'code' if first.code else 'name'} {first.key!r}; give each a code of its own"
    )


def declared_in(module: ModuleType) -> Iterator[type[HTTPError]]:
    """Yield the errors that the module imports, or that it or a loaded submodule defines."""
    inside = f"{module.__name__}."
    defined = (c for c in subclasses_of(HTTPError) if f"{c.__module__}.".startswith(inside))
    for cls in (*vars(module).values(), *filter(_is_reachable_by_name, defined)):
        if (
            isinstance(cls, type)
            and issubclass(cls, HTTPError)
            and not is_builtin_error(cls)
            and _is_distinct_error(cls)
        ):
            yield cls


def _is_reachable_by_name(cls: type) -> bool:
    found: object = sys.modules.get(cls.__module__)
    for name in cls.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is cls


def _is_distinct_error(cls: type[HTTPError]) -> bool:
    """Leave out a base class without a code, and a subclass that only renames its parent."""
    if cls.code is None:
        return not cls.__subclasses__()
    parent = next(base for base in cls.__mro__[1:] if issubclass(base, HTTPError))
    return "code" in vars(cls) or (cls.code, cls.status, declaration_of(cls).fields.keys()) != (
        parent.code,
        parent.status,
        declaration_of(parent).fields.keys(),
    )


def class_entry(pipeline: Pipeline, cls: type[HTTPError]) -> Entry:
    hints = field_types(cls)
    markers = {
        name: Marker(i, schema_and_example(hints.get(name))[0])
        for i, name in enumerate(declaration_of(cls).fields)
    }
    marked = error_with_fields(cls, {name: marker.value for name, marker in markers.items()})
    entry = _entry(
        pipeline,
        error_with_fields(cls, example_fields(cls)),
        marked,
        markers.values(),
        name=cls.__name__,
        source=f"{cls.__module__}.{cls.__qualname__}",
        settings={"code": sent_code(cls), "type": cls.type, "title": cls.title},
        description=""
        if is_builtin_error(cls)
        else inspect.cleandoc(vars(cls).get("__doc__") or ""),
    )
    entry.fields = {
        name: Field(type_name(hints.get(name)), marker.schema, marker.found)
        for name, marker in markers.items()
    }
    return entry


def _rule_entry(pipeline: Pipeline, name: str, rule: Mapping[str, Any]) -> Entry:
    error, title = exception_for_rule(name), name
    if is_conditional(rule):  # so one class stands for several errors
        title = rule.get("code") or f"{name}.{rule['status']}"
    unconditional = {
        name: {key: value for key, value in rule.items() if key not in (*CONDITIONS, "read")}
    }
    return _entry(
        pipeline, error, error, (), name=title, source=name, settings=rule, rules=unconditional
    )


def _entry(
    pipeline: Pipeline,
    error: BaseException,
    marked: BaseException,
    markers: Iterable[Marker],
    *,
    name: str,
    source: str,
    settings: Mapping[str, Any],
    description: str = "",
    rules: Mapping[str, Any] | None = None,
) -> Entry:
    policy, code = pipeline.policy, settings.get("code")
    policy_overrides = {} if rules is None else {"exceptions": rules}
    response = sample_response(pipeline, error, **policy_overrides)
    uri = settings.get("type")
    if uri in (None, BLANK):
        uri = type_uri(code, policy.type_base_uri) if code and policy.type_base_uri else None
    # In some dialects the class's name identifies the error. A value that equals the title or the
    # detail is left out, since the body may have it only as that text.
    constants = {response.status, code, uri, response.envelope.name} - {
        response.envelope.title,
        response.envelope.detail,
    }
    marked_body = body_of(sample_response(pipeline, marked, **policy_overrides))
    title = str(settings.get("title") or TITLES[response.status])
    schema = marked_schema(marked_body, markers, constants)
    common = common_schema(pipeline)[0] if _has_nested_members(schema, marked_body) else None
    return Entry(
        name=name,
        sources=[source],
        code=code,
        status=response.status,
        title=title if response.envelope.expose is False else response.envelope.title,
        type=uri,
        description=description,
        media_type=media_type_of(response),
        example=body_of(response),
        schema=schema,
        grpc=grpc_identity(response.envelope, policy),
        is_on_grpc=bool(policy.grpc.domain or policy.grpc.codes),
        whole_schema=common and merge_schemas(common, schema),
        identifiers=pointers_to_constants(marked_body, constants),
        translations={
            locale: messages["errors"][code]
            for locale, messages in policy.messages.items()
            if code in messages.get("errors", ())
        },
    )


def _has_nested_members(schema: dict[str, Any], body: Any) -> bool:
    return any(isinstance(body[name], dict | list) for name in schema.get("properties", ()))

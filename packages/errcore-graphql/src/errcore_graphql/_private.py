"""The functions inside the libraries that errcore knows by name, and their variables."""

from __future__ import annotations

from errcore import adapter

_ANY = ""
_NONE = "(?!)"

# The functions that refuse a client's arguments with a plain exception. What one of them raises by
# a statement is a refusal. So is a failed operation in it, if "Class: text" matches the pattern.
# Any other failure there is the application's, such as a resolver with the wrong parameters.
REFUSING = {
    "ariadne.contrib.federation.utils": {"resolve_entities": "KeyError"},
    "ariadne.contrib.relay.objects": {"get_node_resolver": _NONE},
    "ariadne.contrib.relay.utils": {"decode_global_id": _ANY},
    "django.db.backends.base.operations": dict.fromkeys(  # a filter's year, in a lazy query
        ("year_lookup_bounds_for_date_field", "year_lookup_bounds_for_datetime_field"), "ValueError"
    ),
    "graphene.relay.id_type": {"resolve_global_id": _NONE},
    "graphene.relay.node": {"get_node_from_global_id": "AttributeError"},
    "graphene_django.fields": {
        "connection_resolver": _NONE,
        "resolve_connection": r"TypeError: .* \+: 'NoneType' and 'int'",  # an offset and bad cursor
    },
    "graphene_django.rest_framework.mutation": {"get_serializer_kwargs": _NONE},
    "graphql.execution.execute": {"assert_valid_execution_arguments": _NONE},
    "graphql_relay.connection.array_connection": {"connection_from_array_slice": _NONE},
    "strawberry.federation.schema": {"entities_resolver": _ANY},
    "strawberry.relay.types": {"from_id": _ANY, "resolve_type": _NONE},
    "strawberry.relay.utils": dict.fromkeys(
        ("from_base64", "from_arguments", "_parse_cursor_offset"), _ANY
    ),
}


def names_the_interface(error: BaseException) -> bool:
    """Say whether a global id has made Strawberry load its `Node` itself, which it cannot do."""
    last = adapter.calls_in(error)[-1]
    is_loading = (last.module, last.function) == ("strawberry.relay.types", "resolve_nodes")
    return is_loading and last.variables["cls"].__module__ == last.module


def parent_type_of(error: BaseException) -> object:
    """Return the type whose field graphql-core was completing when it caught the error."""
    return getattr(adapter.calls_in(error)[0].variables.get("info"), "parent_type", None)

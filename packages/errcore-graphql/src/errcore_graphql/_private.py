"""The functions inside the libraries that errcore knows by name."""

# The functions that refuse a client's arguments with a plain exception.
REFUSING = {
    "ariadne.contrib.federation.utils": ("resolve_entities",),
    "ariadne.contrib.relay.objects": ("get_node_resolver",),
    "ariadne.contrib.relay.utils": ("decode_global_id",),
    "graphene.relay.id_type": ("resolve_global_id",),
    "graphene.relay.node": ("get_node_from_global_id",),
    "graphene_django.fields": ("connection_resolver",),
    "graphene_django.rest_framework.mutation": ("get_serializer_kwargs",),
    "graphql.execution.execute": ("assert_valid_execution_arguments",),
    "graphql_relay.connection.array_connection": ("connection_from_array_slice",),
    "strawberry.federation.schema": ("entities_resolver",),
    "strawberry.relay.types": ("from_id", "resolve_type"),
    "strawberry.relay.utils": ("from_base64", "from_arguments", "_parse_cursor_offset"),
}

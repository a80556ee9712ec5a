"""Finds out which library a schema, an application or a view comes from."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module
from typing import Any

import errcore
from errcore import adapter

from . import _classify

INSTALLED = "errcore_embedded"
# For each class, the module here and its function that takes the target.
_LIBRARIES = {
    "strawberry.schema.schema.Schema": ("strawberry", "attach"),
    "ariadne.asgi.graphql.GraphQL": ("ariadne", "attach_to_asgi"),
    "ariadne.wsgi.GraphQL": ("ariadne", "attach_to_wsgi"),
    "graphene.types.schema.Schema": ("graphene", "attach"),
    "graphene_django.views.GraphQLView": ("graphene", "attach_to_view"),
}


def install(
    target: object, policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
) -> errcore.Pipeline:
    """Answer the failures of a schema's resolvers, and return the pipeline.

    `target` is a schema of Strawberry or Graphene, Ariadne's application, or graphene-django's
    view. Anything else is a `TypeError`. Without a `policy`, a failure is handled with the policy
    and the plugins of the HTTP adapter that serves the request, besides the `plugins` given here.
    """
    owner: Any = getattr(target, "view_class", target)  # `as_view()` wraps the class in a function
    classes = (owner if isinstance(owner, type) else type(owner)).__mro__
    names = [f"{cls.__module__}.{cls.__qualname__}" for cls in classes]
    module, function = next(filter(None, map(_LIBRARIES.get, names)), ("", ""))
    if not module or isinstance(owner, type) != (function == "attach_to_view"):
        raise TypeError(
            "errcore_graphql.install takes a schema of Strawberry or Graphene, Ariadne's GraphQL "
            f"application or graphene-django's view, not {'the class ' * isinstance(owner, type)}"
            f"{names[0]}. If your own view executes the query, use errcore_graphql.Formatter."
        )
    if (installed := vars(owner).get(INSTALLED)) is not None:
        return adapter.create_pipeline(None, policy, installed=installed.pipeline)
    embedded = adapter.Embedded(_classify, policy, plugins=plugins)
    getattr(import_module(f"{__package__}._{module}"), function)(owner, embedded)
    setattr(owner, INSTALLED, embedded)
    return embedded.pipeline

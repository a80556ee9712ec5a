"""Turns the errors of validation libraries into violations.

Each library's module is a plugin, and has `read(error)`, which returns `Findings`, or None for
any other exception. None of them imports its library before the application has. A checker may
have a `read(error, document)` of its own, since it knows the schema.

Every pipeline loads these plugins, so they are small. The tables and patterns for a library are
in its `_reader` module, which the plugin imports on first use.
"""

LIBRARIES = ("pydantic", "marshmallow", "jsonschema", "msgspec")

"""Finds out which library a server comes from, and attaches the guard to it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from importlib import import_module, metadata
from typing import NamedTuple

import errcore
from errcore import adapter

from . import _classify
from ._guard import Guard

_INSTALLED = "errcore_pipeline"


class _Library(NamedTuple):
    package: str
    oldest: tuple[int, int]
    module: str
    """The module here whose `attach` takes its server."""


_LIBRARIES = {
    "mcp.server.mcpserver.server.MCPServer": _Library("mcp", (2, 0), "sdk"),
    "mcp.server.fastmcp.server.FastMCP": _Library("mcp", (1, 23), "sdk1"),
    "fastmcp.server.server.FastMCP": _Library("fastmcp", (4, 0), "fastmcp"),
}


def install(
    server: object, policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
) -> errcore.Pipeline:
    """Answer the failures of a server's tools, resources and prompts, and return the pipeline.

    `server` is the official SDK's or FastMCP's. Its components may be added before or after.
    """
    library = _library_of(server)
    installed = vars(server).get(_INSTALLED)
    pipeline = adapter.create_pipeline(_classify, policy, plugins, installed=installed)
    if installed is None:
        import_module(f"{__package__}._{library.module}").attach(server, Guard(pipeline))
        vars(server)[_INSTALLED] = pipeline
    return pipeline


def _library_of(server: object) -> _Library:
    names = [f"{cls.__module__}.{cls.__qualname__}" for cls in type(server).__mro__]
    library = next(filter(None, map(_LIBRARIES.get, names)), None)
    if library is None:
        raise TypeError(
            "errcore_mcp.install takes an mcp.server.MCPServer, an mcp.server.FastMCP or a "
            f"fastmcp.FastMCP, not {names[0]}"
        )
    package, (major, minor) = library.package, library.oldest
    version = getattr(import_module(package), "__version__", None) or metadata.version(package)
    if not (major, minor) <= tuple(map(int, re.findall(r"\d+", version)[:2])) < (major + 1, 0):
        raise RuntimeError(
            f"errcore-mcp does not support {package} {version}. "
            f"Install '{package}>={major}.{minor},<{major + 1}'."
        )
    return library

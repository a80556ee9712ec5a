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
    module: str
    """The module here whose `attach` takes its server."""


_LIBRARIES = {
    "mcp.server.mcpserver.server.MCPServer": _Library("mcp", "sdk"),
    "mcp.server.fastmcp.server.FastMCP": _Library("mcp", "sdk"),
    "mcp.server.lowlevel.server.Server": _Library("mcp", "low_level"),
    "fastmcp.server.server.FastMCP": _Library("fastmcp", "fastmcp"),
}
# The oldest version, and the newest major one. Older ones have no seam for a tool's error.
_VERSIONS = {"mcp": ((1, 10), 2), "fastmcp": ((2, 10), 4)}


def install(
    server: object, policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
) -> errcore.Pipeline:
    """Answer the failures of a server's tools, resources and prompts, and return the pipeline.

    `server` is FastMCP's, or the official SDK's, high-level or low-level. Its components and
    handlers may be added before or after.

    `policy` is a `Policy`, a path, a preset's name or a mapping. None stands for the file that
    ERRCORE_POLICY names, or else the defaults. `plugins` are objects with hooks. A bad policy
    raises `PolicyError`, and a bad plugin `pluggy.PluginValidationError`. Any other `server` raises
    `TypeError`, and a version that is not supported `RuntimeError`.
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
        if names[0] == "mcp.server.Server":  # the SDK's first releases
            _check_version("mcp")
        raise TypeError(
            "errcore_mcp.install takes the SDK's MCPServer, FastMCP or Server, or a "
            f"fastmcp.FastMCP, not {names[0]}"
        )
    if _check_version(library.package) < (2, 0) and library.module == "low_level":
        return _Library("mcp", "low_level1")
    return library


def _check_version(package: str) -> tuple[int, ...]:
    oldest, newest = _VERSIONS[package]
    version = getattr(import_module(package), "__version__", None) or metadata.version(package)
    numbers = tuple(map(int, re.findall(r"\d+", version)[:2]))
    if not oldest <= numbers < (newest + 1, 0):
        major, minor = oldest if numbers < oldest else (newest, 0)
        raise RuntimeError(
            f"errcore-mcp does not support {package} {version}. "
            f"Install '{package}>={major}.{minor},<{major + 1}'."
        )
    return numbers

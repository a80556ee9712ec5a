"""Everything that errcore uses of aiohttp beyond its public seams."""

from __future__ import annotations

from errcore import adapter

ASSERTING = (("aiohttp.multipart", "_read_chunk_from_stream"), ("aiohttp.web_request", "post"))
"""The functions in which aiohttp 3.9 refuses a multipart body with an `assert`."""


def text_given_to_loads(error: BaseException) -> str | None:
    """If the error came from the `loads` of `request.json`, return the text that it was parsing.

    The request gives its body only to a coroutine, and a hook cannot await one.
    """
    calls = adapter.calls_in(error, ["aiohttp.web_request"])
    return (
        str(calls[-1].variables.get("body", "")) if calls and calls[-1].function == "json" else None
    )

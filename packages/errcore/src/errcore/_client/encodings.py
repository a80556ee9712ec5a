"""Undoes the compression of a body, within a limit on its size."""

from __future__ import annotations

import sys
import zlib
from collections.abc import Callable

from errcore._model.headers import Headers
from errcore._safety import limits

_CHUNK = 32  # bytes of input for each call, since not every library can limit its output
# These are looked up in sys.modules: the code that compressed the body has imported one.
_LIBRARIES = {
    "br": ("brotli", "brotlicffi"),
    "zstd": ("compression.zstd", "backports.zstd", "zstandard"),
}


def encodings_of(headers: Headers) -> list[str]:
    names = (name.strip() for name in (headers.get("Content-Encoding") or "").lower().split(","))
    return [name for name in names if name not in ("", "identity")]


def decompressed(body: bytes, headers: Headers, limit: int = limits.RETURNED) -> bytes | None:
    """Return the decompressed body, or None on failure. A result over the limit is cut short."""
    try:
        for encoding in reversed(encodings_of(headers)):
            decompress, packed, body = _decompressor(encoding, body), body, b""
            for start in range(0, len(packed), _CHUNK):
                body += decompress(packed[start : start + _CHUNK])
                if len(body) > limit:
                    return body
    except Exception:
        return None
    return body


def _decompressor(encoding: str, body: bytes) -> Callable[[bytes], bytes]:
    if encoding in ("gzip", "x-gzip", "deflate"):
        is_raw_deflate = (
            encoding == "deflate" and int.from_bytes(body[:2]) % 31
        )  # RFC 1950, section 2.2
        return zlib.decompressobj(-15 if is_raw_deflate else 47).decompress
    library = next(sys.modules[name] for name in _LIBRARIES[encoding] if name in sys.modules)
    decoder = library.Decompressor() if encoding == "br" else library.ZstdDecompressor()
    decoder = decoder.decompressobj() if hasattr(decoder, "decompressobj") else decoder
    decompress: Callable[[bytes], bytes] = getattr(decoder, "process", None) or decoder.decompress
    return decompress

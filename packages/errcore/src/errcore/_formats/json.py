"""Compact, strict JSON in UTF-8."""

from __future__ import annotations

import json

_ENCODER = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, check_circular=False, separators=(",", ":")
)


def write_json(data: object) -> bytes:
    return _ENCODER.encode(data).encode()

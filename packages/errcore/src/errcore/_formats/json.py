"""Compact, strict JSON in UTF-8."""

from __future__ import annotations

import json
from json.encoder import encode_basestring

_ENCODER = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, check_circular=False, separators=(",", ":")
)


string = encode_basestring


def as_json_text(data: object) -> str:
    return str(data) if type(data) is int else _ENCODER.encode(data)


def write_json(data: object) -> bytes:
    return _ENCODER.encode(data).encode()

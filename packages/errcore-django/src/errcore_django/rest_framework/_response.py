"""Turns the pipeline's answer into REST framework's `Response`."""

from __future__ import annotations

import json
from functools import cached_property
from typing import Any

from rest_framework.exceptions import ErrorDetail
from rest_framework.renderers import JSONRenderer
from rest_framework.response import Response
from rest_framework.utils.serializer_helpers import ReturnDict

import errcore

from .._response import write_answer
from ._classify import to_api_exception


class AnswerResponse(Response):
    """Sends the pipeline's bytes, unless code around the view has changed `data`."""

    def __init__(self, answer: errcore.ErrorResponse, error: Exception) -> None:
        super().__init__(exception=True)
        del self.data  # so that the property below parses the body, if anyone asks
        self._body = answer.body
        self._message = answer.envelope.detail or answer.envelope.title
        self._code = getattr(getattr(error, "detail", None), "code", None)
        write_answer(self, answer, answer.headers)
        self.content_type = self["Content-Type"]

    @cached_property
    def data(self) -> Any:
        data = self._parse_body()
        if isinstance(data, dict) and isinstance(data.get("detail"), str):
            data["detail"] = ErrorDetail(data["detail"], self._code)
        return data

    def _parse_body(self) -> Any:
        try:
            return json.loads(self._body)
        except ValueError:  # the client asked for another format
            return {"detail": self._message}

    @property
    def rendered_content(self) -> bytes:  # type: ignore[override]  # the stubs say str
        if "data" not in vars(self) or self.data == self._parse_body():
            return self._body
        if "json" not in self["Content-Type"]:
            self["Content-Type"] = JSONRenderer.media_type
        return JSONRenderer().render(self.data)


def stock_dialect_response(answer: errcore.ErrorResponse, error: Exception) -> Response:
    """Leave the body to the view's own renderers, as REST framework does without errcore."""
    data = json.loads(answer.body)
    detail = getattr(to_api_exception(error), "detail", None)
    stock = detail if isinstance(detail, list | dict) else {"detail": detail}
    data = _restore_codes(data, stock)
    if isinstance(stock, ReturnDict) and isinstance(data, dict):
        # The browsable API draws its form from the serializer.
        data = ReturnDict(data, serializer=stock.serializer)
    response = Response(data, exception=True)
    write_answer(response, answer, [pair for pair in answer.headers if pair[0] != "Content-Type"])
    return response


def _restore_codes(data: Any, stock: object) -> Any:
    """Restore from `stock` what JSON has lost: the messages' codes, and keys that were numbers."""
    if isinstance(data, str) and isinstance(stock, ErrorDetail):
        return ErrorDetail(data, stock.code)
    if isinstance(data, list) and isinstance(stock, list) and len(data) == len(stock):
        return [*map(_restore_codes, data, stock)]
    if isinstance(data, dict) and isinstance(stock, dict):
        keys = {str(key): key for key in stock}
        return {
            keys.get(k, k): _restore_codes(item, stock.get(keys.get(k))) for k, item in data.items()
        }
    return data

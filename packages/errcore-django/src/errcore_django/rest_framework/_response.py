"""An answer as REST framework's own kind of response."""

from __future__ import annotations

import json
from functools import cached_property
from typing import Any

from rest_framework.exceptions import ErrorDetail
from rest_framework.renderers import JSONRenderer
from rest_framework.response import Response
from rest_framework.utils.serializer_helpers import ReturnDict

import errcore

from .._respond import write
from ._classify import as_rest_frameworks


class Answer(Response):
    """Sends the pipeline's bytes, unless code around the view has changed `data`."""

    def __init__(self, answer: errcore.ErrorResponse, error: Exception) -> None:
        super().__init__(exception=True)
        del self.data
        self._body = answer.body
        self._message = answer.envelope.detail or answer.envelope.title
        self._code = getattr(getattr(error, "detail", None), "code", None)
        write(self, answer, answer.headers)
        self.content_type = self["Content-Type"]

    @cached_property
    def data(self) -> Any:
        data = self._as_sent()
        if isinstance(data, dict) and isinstance(data.get("detail"), str):
            data["detail"] = ErrorDetail(data["detail"], self._code)
        return data

    def _as_sent(self) -> Any:
        try:
            return json.loads(self._body)
        except ValueError:  # the client asked for another format
            return {"detail": self._message}

    @property
    def rendered_content(self) -> Any:
        if "data" not in vars(self) or self.data == self._as_sent():
            return self._body
        if "json" not in self["Content-Type"]:
            self["Content-Type"] = JSONRenderer.media_type
        return JSONRenderer().render(self.data)


def stock_response(answer: errcore.ErrorResponse, error: Exception) -> Response:
    """Under the `drf` dialect the view's own renderers write the body, as they always have."""
    data = json.loads(answer.body)
    detail = getattr(as_rest_frameworks(error), "detail", None)
    stock = detail if isinstance(detail, list | dict) else {"detail": detail}
    data = _with_codes(data, stock)
    if isinstance(stock, ReturnDict) and isinstance(
        data, dict
    ):  # the browsable API's form needs it
        data = ReturnDict(data, serializer=stock.serializer)
    response = Response(data, exception=True)
    write(response, answer, [pair for pair in answer.headers if pair[0] != "Content-Type"])
    return response


def _with_codes(data: Any, stock: Any) -> Any:
    """Give back to parsed JSON the codes of its messages, and the keys that were numbers."""
    if isinstance(data, str) and isinstance(stock, ErrorDetail):
        return ErrorDetail(data, stock.code)
    if isinstance(data, list) and isinstance(stock, list) and len(data) == len(stock):
        return [*map(_with_codes, data, stock)]
    if isinstance(data, dict) and isinstance(stock, dict):
        keys = {str(key): key for key in stock}
        return {
            keys.get(k, k): _with_codes(item, stock.get(keys.get(k))) for k, item in data.items()
        }
    return data

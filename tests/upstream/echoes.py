"""An errcore plugin that puts `input` and `ctx` back, so FastAPI's tests compare the rest."""

import json

from fastapi.encoders import jsonable_encoder

import errcore


@errcore.hookimpl
def pre_handler(error, request):
    request.store["faults"] = error.errors() if hasattr(error, "errors") else None


@errcore.hookimpl(wrapper=True)
def render(envelope, request):
    body = yield
    if not envelope.violations or not request.store["faults"]:
        return body
    document = json.loads(body)
    for sent, fault in zip(document["detail"], request.store["faults"], strict=False):
        sent |= jsonable_encoder({k: fault[k] for k in ("input", "ctx") if k in fault})
    return json.dumps(document).encode()

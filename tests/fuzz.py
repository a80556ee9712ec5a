"""Feeds errcore's own parsers to atheris. The first byte chooses the parser."""

import contextlib
import json
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["errcore"]):
    import errcore
    import errcore.adapter
    import errcore.client
    from errcore._policy import extends  # noqa: F401 (imported here to be instrumented)
    from errcore._safety.secrets import BUILT_IN
    from errcore._wording.templates import fill, placeholders

    PIPELINE = errcore.Pipeline({"log": "none", "messages": {"de": {}, "de-CH": {}}})
    COVERAGE = errcore.adapter.Coverage(errcore.Pipeline({"handle_returned": "all"}))

FOLDER = tempfile.TemporaryDirectory()
HEADERS = ("Accept", "Accept-Language", "X-Request-ID", "traceparent")


def request_headers(data):
    request = errcore.RequestInfo(headers=dict.fromkeys(HEADERS, data))
    assert PIPELINE.handle(errcore.BadGateway(), request).status == 502


def text_and_response_headers(data):
    text = data.decode(errors="surrogateescape")
    response = PIPELINE.handle(errcore.Gone(text, headers={"X-A": text, text: "a"}))
    assert json.loads(response.body)["status"] == 410
    assert not any(set(f"{n}{v}".encode("latin-1")) & set(b"\r\n\0") for n, v in response.headers)
    assert "Zq9x" not in BUILT_IN.text(f"password=Zq9x {text.replace('Zq9x', '')}")


def templates(data):
    text = data.decode(errors="replace")
    try:
        names = placeholders(text)
    except ValueError:
        return
    fill(text, dict.fromkeys(names, [{"a": 1}]))  # noqa: RUF024


def client_bodies(data):
    envelope = errcore.client.parse(400, None, data)
    assert envelope.status == 400
    assert errcore.ErrorEnvelope.from_dict(envelope.to_dict()).violations == envelope.violations


def returned_bodies(data):
    request, headers = errcore.RequestInfo(), {"Content-Type": "application/json"}
    answer = COVERAGE.answer_returned(request, 400, headers, data)  # None if reading it failed
    assert json.loads(answer.body)["status"] == 400


def policy_files(data):
    if b"extends" in data.replace(b"\0", b""):
        return  # it could name any file or package on the machine
    for name in ("errors.toml", "errors.json"):
        (path := Path(FOLDER.name, name)).write_bytes(data)
        with contextlib.suppress(errcore.PolicyError):
            errcore.Policy.load(path)


TARGETS = (request_headers, text_and_response_headers, templates, client_bodies, policy_files)
TARGETS += (returned_bodies,)
API_BODIES = (
    b'{"error":{"code":400,"message":"a","param":"b[0]","details":[{"fieldViolations":[]}]}}',
    b'{"errors":[{"status":"400","detail":"a","source":{"pointer":"/a"},"field":"b"}]}',
    b'{"message":["a"],"errors":{"json":{"a.0":[{"message":"b","code":"c"}]}},"status":"d"}',
    b'[{"type":"enum","loc":["a",0],"msg":"b","input":{},"ctx":{"expected":"1"},"in":"path"}]',
)
SEEDS = (
    *(bytes([target]) + body for target in (3, 5) for body in API_BODIES),
    b"\0text/html;q=0.5, de-CH, */*",
    b'\1Bearer a1 https://a:b@c {"token": [1]}',
    b"\2{a.0} {{",
    b'\3{"errors":[{"pointer":"#/a","kind":"type"}],"detail":"a"}',
    b"\3<problem><errors><i><status>404</status></i></errors></problem>",
    b"\4"
    + Path(__file__)
    .with_name("stored")
    .joinpath("1/policy.toml")
    .read_bytes()
    .replace(b"extends", b"#"),
)

if __name__ == "__main__":
    corpus = Path(FOLDER.name, "corpus")
    corpus.mkdir()
    for number, seed in enumerate(SEEDS):
        (corpus / str(number)).write_bytes(seed)
    atheris.Setup(
        [*sys.argv, str(corpus)],
        lambda data: TARGETS[data[0] % len(TARGETS)](data[1:]) if data else None,
    )
    atheris.Fuzz()

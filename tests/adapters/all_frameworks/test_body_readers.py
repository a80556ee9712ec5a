"""Each documented way to read a request's body, given one that is broken and holds a password."""

import falcon
import flask
import pytest
from aiohttp import web

import errcore_aiohttp
import errcore_falcon
import errcore_flask

JSON, FORM = "application/json", "application/x-www-form-urlencoded"
PARTS = "multipart/form-data; boundary=b"
PART = b'--b\r\nContent-Disposition: form-data; name="a"\r\n%s\r\n%s\r\n--b--\r\n'
BODIES = {
    "cut JSON": (JSON, b'{"password": "hunt3r'),
    "JSON in Latin-1": (JSON, b'{"password": "hunt3r\xff"}'),
    "unknown charset": (f"{JSON}; charset=hunt3r", b"{}"),
    "form in Latin-1": (FORM, b"password=hunt3r\xff"),
    "form of an unknown charset": (f"{FORM}; charset=hunt3r", b"a=1"),
    "no boundary": ("multipart/form-data", b"hunt3r"),
    "no parts": (PARTS, b"hunt3r"),
    "cut part": (PARTS, (PART % (b"", b"hunt3r"))[:-9]),
    "nameless part": (PARTS, b"--b\r\nX: hunt3r\r\n\r\nhunt3r\r\n--b--\r\n"),
    "broken header": (PARTS, b"--b\r\nhunt3r\r\n\r\nhunt3r\r\n--b--\r\n"),
    "part in Latin-1": (PARTS, PART % (b"", b"hunt3r\xff")),
    "part of cut JSON": (PARTS, PART % (b"Content-Type: application/json\r\n", b'["hunt3r')),
    "part of an unknown charset": (
        PARTS,
        PART % (b"Content-Type: text/plain; charset=hunt3r\r\n", b"a"),
    ),
    "part of an unknown encoding": (
        PARTS,
        PART % (b"Content-Transfer-Encoding: hunt3r\r\n", b"a"),
    ),
}


def on_flask(read):
    app = flask.Flask(__name__)
    app.post("/")(lambda: (read(flask.request), "")[1])
    errcore_flask.install(app)
    return app


def on_falcon(read):
    app = falcon.App()
    app.add_sink(lambda req, resp: read(req))
    errcore_falcon.install(app)
    return app


def on_aiohttp(read):
    async def handler(request):
        await read(request)
        return web.Response()

    app = web.Application()
    app.router.add_post("/", handler)
    errcore_aiohttp.install(app)
    return app


def falcon_parts(method):
    def read(req):
        form = req.get_media()
        return req.content_type == PARTS and [getattr(part, method)() for part in form]

    return read


def aiohttp_parts(method, **options):
    async def read(request):
        if request.content_type.startswith("multipart/"):
            async for part in await request.multipart():
                await getattr(part, method)(**options)

    return read


READERS = {
    "flask json": (on_flask, lambda request: request.json),
    "flask forced json": (on_flask, lambda request: request.get_json(force=True)),
    "flask form": (on_flask, lambda request: request.form["b"]),
    "flask files": (on_flask, lambda request: request.files["b"]),
    "flask text": (on_flask, lambda request: request.get_data(as_text=True)),
    "falcon media": (on_falcon, lambda req: req.media),
    **{f"falcon part {m}": (on_falcon, falcon_parts(m)) for m in ("get_text", "get_data")},
    "aiohttp json": (on_aiohttp, lambda request: request.json()),
    "aiohttp text": (on_aiohttp, lambda request: request.text()),
    "aiohttp post": (on_aiohttp, lambda request: request.post()),
    **{f"aiohttp part {m}": (on_aiohttp, aiohttp_parts(m)) for m in ("text", "json", "form")},
    "aiohttp part read": (on_aiohttp, aiohttp_parts("read", decode=True)),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # aiohttp's, about a part's header
@pytest.mark.parametrize("reader", READERS)
def test_a_broken_body_is_the_clients_fault_and_is_not_quoted(serve, reader):
    build, read = READERS[reader]
    client = serve(build(read))
    replies = {name: client("/", data, {"Content-Type": t}) for name, (t, data) in BODIES.items()}
    wrong = {
        name: (reply.status, reply.body)
        for name, reply in replies.items()
        if reply.status not in (200, 400, 413, 415) or b"hunt3r" in reply.body
    }
    assert wrong == {}
    assert reader == "flask text" or any(reply.status == 400 for reply in replies.values())

"""Each client asks for the same three paths. Streams are read only if the test reads them."""

import asyncio
import contextlib
import threading
import unittest

import aiohttp.test_utils
import django.test
import falcon.asgi
import falcon.testing
import flask
import httpx
import ninja.testing
import pytest
import requests
import service
import werkzeug.serving
import werkzeug.test
from fastapi.testclient import TestClient

HEADERS = {"Authorization": f"Bearer {service.PRIVATE}", "Accept": "application/json"}


def visit(get, prefix=""):
    paths = [f"{prefix}/{name}?key={service.PRIVATE}" for name in ("fine", "missing", "crash")]
    assert [get(path).status_code for path in paths] == [200, 404, 500]


@pytest.fixture(scope="module")
def live():
    server = werkzeug.serving.make_server("127.0.0.1", 0, service.flask_app())
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield f"http://user:{service.PRIVATE}@127.0.0.1:{server.port}"
    server.shutdown()


def test_flask():
    client = service.flask_app().test_client()
    visit(lambda path: client.post(path, json={"password": service.PRIVATE}, headers=HEADERS))


def test_werkzeug():
    visit(werkzeug.test.Client(service.flask_app()).get)


def test_starlette():
    visit(TestClient(service.fastapi_app(), raise_server_exceptions=False, headers=HEADERS).get)


def test_falcon():
    visit(falcon.testing.TestClient(service.falcon_app(falcon.App)).simulate_get)


def test_falcon_asgi():
    visit(lambda path: falcon.testing.simulate_get(service.falcon_app(falcon.asgi.App), path))


def test_django_async():
    client = django.test.AsyncClient(raise_request_exception=False)
    visit(lambda path: asyncio.run(client.get(path)))


def test_rest_framework():
    from rest_framework.test import APIClient

    visit(APIClient(raise_request_exception=False, headers=HEADERS).get, "/drf")


def test_ninja():
    client = ninja.testing.TestClient(service.api)
    assert [client.get(path).status_code for path in ("/fine", "/missing")] == [200, 404]
    with pytest.raises(RuntimeError):
        client.get("/crash")


def test_requests(live):
    visit(lambda path: requests.get(path, headers=HEADERS, timeout=300), live)


def test_httpx(live):
    visit(httpx.get, live)


def test_async_httpx(live):
    async def get(path):
        async with httpx.AsyncClient() as client:
            return await client.get(path)

    visit(lambda path: asyncio.run(get(path)), live)


class TestCases(django.test.SimpleTestCase):
    def test_django(self):
        self.client.raise_request_exception = False
        visit(self.client.get)


class TestAsync(unittest.IsolatedAsyncioTestCase):
    async def test_aiohttp(self):
        server = aiohttp.test_utils.TestServer(service.aiohttp_app())
        async with aiohttp.test_utils.TestClient(server) as client:
            replies = [await client.get(f"/{name}") for name in ("fine", "missing", "crash")]
            assert [reply.status for reply in replies] == [200, 404, 500]
            assert service.REASON.encode() in await replies[1].content.read()


@pytest.mark.parametrize("is_read", [False, True])
def test_a_stream(is_read, live):
    made = []

    def chunks():
        for chunk in "abc":
            made.append(chunk)
            yield chunk

    app = flask.Flask(__name__)
    app.get("/stream")(lambda: (chunks(), 409))
    with contextlib.closing(app.test_client().get("/stream")) as reply:
        assert made == ["a"]
        assert not is_read or reply.text == "abc"
    with requests.get(f"{live}/missing", stream=True, timeout=300) as reply:
        assert service.REASON.encode() in (reply.content if is_read else reply.raw.read())


def test_a_call_that_the_application_makes(live):
    app = flask.Flask(__name__)
    app.get("/outer")(lambda: str(requests.get(f"{live}/missing", timeout=300).status_code))
    assert app.test_client().get("/outer").text == "404"

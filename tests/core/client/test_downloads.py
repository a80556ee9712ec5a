"""`raise_for_error` takes the response of each framework's test client."""

import asyncio

import aiohttp.test_utils
import django.test
import falcon.testing
import pytest
from fastapi.testclient import TestClient

import errcore.client
from support import apps, circumstances
from support.shorthand import OutOfCredit

HOST = {"Host": "127.0.0.1"}


def rest_frameworks_client(app):
    from rest_framework.test import APIClient

    return APIClient(headers=HOST).get


GETTERS = {
    "flask": lambda app: app.test_client().get,
    "falcon": lambda app: falcon.testing.TestClient(app).simulate_get,
    "falcon_asgi": lambda app: falcon.testing.TestClient(app).simulate_get,
    "fastapi": lambda app: TestClient(app).get,
    "django": lambda app: django.test.Client(headers=HOST).get,
    "rest_framework": rest_frameworks_client,
}


@pytest.fixture
def current_loop():
    """Falcon 3's client needs one, and `asyncio.run` in an earlier test leaves none."""
    with asyncio.Runner() as runner:
        yield runner.get_loop()


@pytest.mark.usefixtures("current_loop")
@pytest.mark.parametrize("is_compressed", [False, True])
@pytest.mark.parametrize("name", GETTERS)
def test_a_declared_error_comes_back(name, is_compressed):
    app = apps.BUILDERS[name]({"type_base_uri": f"https://a/{'a' * 200}/"})
    get = GETTERS[name](circumstances.compressing(app) if is_compressed else app)
    response = get("/fail/declared", headers={"Accept-Encoding": "gzip"})
    assert ("Content-Encoding" in response.headers) == is_compressed
    with pytest.raises(OutOfCredit) as caught:
        errcore.client.raise_for_error(response)
    assert caught.value.balance == 30
    errcore.client.raise_for_error(get("/checked/good"))


def test_ninjas_client():
    from ninja.testing import TestClient

    from support import django_site

    django_site.build([])
    api = django_site.ninja_api()

    @api.get("/")
    def view(request):
        raise OutOfCredit(balance=30, cost=50)

    with pytest.raises(OutOfCredit):
        errcore.client.raise_for_error(TestClient(api).get("/"))


def test_aiohttps_client():
    async def visit():
        server = aiohttp.test_utils.TestServer(apps.aiohttp_app({}))
        async with aiohttp.test_utils.TestClient(server) as client:
            await errcore.client.raise_for_error_async(await client.get("/fail/declared"))

    with pytest.raises(OutOfCredit):
        asyncio.run(visit())

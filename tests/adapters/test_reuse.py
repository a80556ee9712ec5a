"""Applications reuse exceptions and responses. No request may get what another left in them."""

import asyncio

import fastapi
import httpx
import pytest

import errcore
import errcore_starlette


class CopiesTheScope:
    def __init__(self, app):
        self.app = app

    async def __call__(self, scope, receive, send):
        await self.app(dict(scope), receive, send)


@pytest.mark.parametrize("middleware", [None, CopiesTheScope])
@pytest.mark.parametrize("anonymous", ["/starlette", "/fastapi", "/in-middleware"])
@pytest.mark.parametrize("make", [lambda: fastapi.HTTPException(401), errcore.Gone, KeyError])
def test_a_cookie_set_before_a_shared_exception_reaches_only_its_own_client(
    make, anonymous, middleware
):
    shared, app = make(), fastapi.FastAPI()
    has_raised, may_go_on = asyncio.Event(), asyncio.Event()

    async def session(response: fastapi.Response, user: str):
        response.set_cookie("session", user)
        try:
            yield
        finally:
            has_raised.set()
            await may_go_on.wait()

    async def view(request: fastapi.Request):
        raise shared

    def guard(inner):
        async def call(scope, receive, send):
            if scope["path"] == "/in-middleware":
                raise shared
            await inner(scope, receive, send)

        return call

    app.get("/private", dependencies=[fastapi.Depends(session)])(view)
    app.get("/fastapi")(view)
    app.add_route("/starlette", view)
    for each in filter(None, [middleware, guard]):
        app.add_middleware(each)
    errcore_starlette.install(app, {"exceptions": {"KeyError": {"status": 404}}})

    async def visit():
        transport = httpx.ASGITransport(app)
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as client:
            first = asyncio.create_task(client.get("/private?user=ada"))
            await has_raised.wait()
            meanwhile = await client.get(anonymous)
            may_go_on.set()
            await first
            second = await client.get("/private?user=bo")
            return meanwhile, second, await client.get(anonymous)

    cookies = [reply.headers.get("set-cookie", "").split(";")[0] for reply in asyncio.run(visit())]
    assert cookies == ["", "session=bo", ""]

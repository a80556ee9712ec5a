"""What errcore takes from FastAPI's frames, if middleware has copied the scope on the way."""

import fastapi
import pydantic
import pytest
from starlette.middleware import Middleware
from starlette.routing import Mount

import errcore_starlette


def copying(app):
    async def call(scope, receive, send):
        await app(dict(scope), receive, send)

    return call


class Page(pydantic.BaseModel):
    size: int = 1

    @pydantic.field_validator("size")
    @classmethod
    def check(cls, size):
        raise ValueError("is too large")


@pytest.mark.parametrize("is_in_a_mount", [False, True])
def test_a_cookie_and_a_dependencys_fault_are_still_found(serve, is_in_a_mount):
    app, router = fastapi.FastAPI(), fastapi.APIRouter()

    @router.get("/cookie")
    def cookie(response: fastapi.Response):
        response.set_cookie("seen", "yes")
        raise KeyError

    @router.get("/page")
    def page(page: Page = fastapi.Depends()): ...  # noqa: B008

    if is_in_a_mount:
        app.router.routes.append(Mount("/in", router, middleware=[Middleware(copying)]))
    else:
        app.include_router(router, prefix="/in")
        app.add_middleware(copying)
    errcore_starlette.install(app, {"exceptions": {"KeyError": {"status": 404}}})
    client = serve(app)
    assert client("/in/cookie").headers["Set-Cookie"].startswith("seen=yes")
    assert client("/in/page?size=2").json["errors"][0]["pointer"] == "#/size"

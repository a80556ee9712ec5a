import pydantic
from litestar import Litestar, Response, get, post
from litestar.exceptions import HTTPException
from litestar.response import Stream

import errcore_litestar
from errcore_pytest.contract import AdapterContract


class Person(pydantic.BaseModel):
    age: int


class TestLitestar(AdapterContract):
    validates_requests = True

    def own_error(self, status, text, headers):
        return HTTPException(detail=text or "", status_code=status, headers=headers)

    def build(self, service):
        @get("/{area:str}/{name:str}")
        async def view(name: str) -> Response:
            status, headers, body = service.view(name)
            cls = Response if isinstance(body, bytes) else Stream
            content = body if isinstance(body, bytes) else aiter(body)
            media_type = headers.pop("Content-Type")
            return cls(content, status_code=status, headers=headers, media_type=media_type)

        @post("/orders", status_code=200)
        async def orders(data: dict) -> dict:
            return service.order(data)

        @post("/typed")
        async def typed(data: Person, limit: int) -> None: ...

        def middleware(app):
            async def call(scope, receive, send):
                service.middleware(scope["path"])
                await app(scope, receive, send)

            return call

        app = Litestar([view, orders, typed], middleware=[middleware])
        errcore_litestar.install(app, service.policy, plugins=service.plugins)
        return app

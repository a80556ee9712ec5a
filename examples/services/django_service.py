import json
import socket

import uvicorn
from django.conf import settings
from django.core.asgi import get_asgi_application
from django.http import JsonResponse
from django.urls import path
from django.views.decorators.http import require_POST

import errcore

from . import shop

urlpatterns = [
    path(
        "orders",
        require_POST(lambda request: JsonResponse(shop.place_order(json.loads(request.body)))),
    ),
    path("customers", require_POST(lambda request: JsonResponse(shop.add_customer()))),
    path("ledger", lambda request: JsonResponse(shop.read_ledger())),
]


def serve(listener: socket.socket, policy: errcore.Policy | None) -> None:
    settings.configure(
        ROOT_URLCONF=__name__,
        MIDDLEWARE=["errcore_django.ErrcoreMiddleware"] if policy else [],
        ERRCORE={"policy": policy},
    )
    config = uvicorn.Config(get_asgi_application(), log_level="warning", lifespan="off")
    uvicorn.Server(config).run([listener])

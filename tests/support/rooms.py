"""An application with validators of its own, which a test installs in several ways.

Run as a module, it prints its answers. It imports nothing else from this folder.
"""

import ipaddress
import json
from typing import Annotated

import django.conf
import fastapi
import msgspec
import pydantic
from fastapi.testclient import TestClient
from packaging.version import Version

import errcore
import errcore_starlette

RESERVED = "That room is reserved"


def without_spaces(name):
    if name == "blue room":
        raise ValueError("A room name may not contain spaces")
    if name == "reserved":
        raise ValueError(RESERVED)
    if name == "attic":
        raise ValueError(f"There is no {name} here")
    return {"number": int, "address": ipaddress.ip_address, "version": Version}[name.split()[0]](
        name
    )


class Room(pydantic.BaseModel):
    name: Annotated[str, pydantic.AfterValidator(without_spaces)]


class StructRoom(msgspec.Struct):
    name: str

    def __post_init__(self):
        without_spaces(self.name)


def django_answer():
    django.conf.settings.configure(ROOT_URLCONF=__name__)
    django.setup()
    from rest_framework import serializers

    import errcore_django

    class RoomField(serializers.CharField):
        default_error_messages = {"invalid": "The room {value} is being painted."}  # noqa: RUF012

        def to_internal_value(self, data):
            self.fail("invalid", value=data)

    try:
        RoomField().run_validation("attic")
    except serializers.ValidationError as error:
        return errcore_django.get_pipeline().normalize(error).violations[0].detail


def main():
    app = fastapi.FastAPI()
    errcore_starlette.install(app)

    @app.post("/pydantic")
    def with_pydantic(room: Room):
        pass

    @app.post("/msgspec")
    def with_msgspec(room: dict):
        errcore.validate(StructRoom, room)

    names = ("blue room", "reserved", "attic", "number x1y", "address x1y", "version x1y")
    found = {
        path: [
            TestClient(app).post(path, json={"name": n}).json()["errors"][0]["detail"]
            for n in names
        ]
        for path in ("/pydantic", "/msgspec")
    }
    print(json.dumps(found | {"django": django_answer()}))

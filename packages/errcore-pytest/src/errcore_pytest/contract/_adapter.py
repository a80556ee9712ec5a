"""The class that an adapter's author derives from."""

from __future__ import annotations

from ._own import OwnErrorTests
from ._raised import RaisedErrorTests
from ._returned import ReturnedErrorTests


class AdapterContract(RaisedErrorTests, OwnErrorTests, ReturnedErrorTests):
    """What every HTTP adapter does alike. Derive a class whose name starts with `Test`.

    Give it `build`, `own_error` and `validates_requests`. If the application is neither WSGI nor
    ASGI, or if you want a real server, override `call` too.
    """

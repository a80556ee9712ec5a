"""What each adapter's `_private.py` relies on. A test here names what a release has removed."""

import inspect
import pkgutil
import re

import falcon
import graphql
import pytest

from support import django_site
from support.shorthand import ROOT

# A function or class, and a name that its source must still use.
MENTIONED = [
    ("flask:Flask.wsgi_app", "handle_exception"),
    ("flask:Flask.handle_exception", "from_error_handler"),
    ("flask:Flask.finalize_request", "process_response"),
    ("flask:Flask.log_exception", "Exception on "),
    ("flask:Flask.finalize_request", "Request finalizing failed"),
    ("flask_restx:Api", "_own_and_child_error_handlers"),
    ("flask_restx:Api", "_default_error_handler"),
    ("flask_restx:Api", "partial(self.error_router, app.handle_exception)"),
    ("flask_restful:Api", "partial(self.error_router, app.handle_exception)"),
    ("apiflask:APIFlask._get_spec", "self._generate_spec()"),
    ("ninja:NinjaAPI", "_routers"),
    ("apifairy:APIFairy.init_app", "self.error_handler_callback("),
    ("falcon.asgi:WebSocket", "self._asgi_send"),
    ("flask_restx.model:ModelBase.validate", "validator.validate(data)"),
    ("flask_restx.reqparse:RequestParser", "self.args"),
    ("starlette.applications:Starlette.__call__", "build_middleware_stack"),
    ("starlette.middleware.errors:ServerErrorMiddleware", "self.app"),
    ("fastapi.dependencies.utils:solve_dependencies", "use_sub_dependant"),
    ("fastapi.dependencies.utils:solve_dependencies", "response = Response()"),
    ("fastapi.dependencies.utils:solve_dependencies", "dependant.response_param_name"),
    ("fastapi.routing:get_request_handler", "solved_result = await solve_dependencies"),
    ("django.core.handlers.exception:convert_exception_to_response", "response_for_exception"),
    ("django.utils.log:log_response", "_has_been_logged"),
    ("django.http:HttpRequest", "_mark_post_parse_error"),
    ("rest_framework.request:Request", "self._request ="),
    ("rest_framework.views:APIView.initial", "perform_content_negotiation"),
    ("ninja:NinjaAPI", "self._exception_handlers"),
    ("ninja.operation:Operation", "create_temporal_response"),
    ("ninja.signature.details:ViewSignature", "__read_from_single_attr__"),
    ("opentelemetry.instrumentation.falcon", '"opentelemetry-falcon.exc"'),
    ("aiohttp.web_request:BaseRequest.json", "loads(body)"),
    ("starlette._exception_handler", "Caught handled exception, but response already started."),
    ("strawberry.relay.utils", "def _parse_cursor_offset("),
    ("grpc._server:_Context.abort", "raise Exception()"),
    ("fastmcp.tools.function_tool", "def _validate_input("),
    ("fastmcp.server.dependencies", "_srctx=ctx"),
    ("mcp.server.mcpserver.server", "self._lowlevel_server ="),
    ("fastmcp.prompts.function_prompt:FunctionPrompt._convert_string_arguments", "param_name"),
]
PRIVATE_NAME = (
    r'(?<!self)(?<=[\w)\]])\._[a-z]\w+|"(?!errcore)(?:[\w.]+\.)?_[a-z][\w.]+"|\.variables\b'
)
OWN_MODULE = r'from \.[\w.]+ import|"\.\w+\._\w+"'  # a relative import from an adapter's folder


@pytest.mark.parametrize(("owner", "name"), MENTIONED)
def test_the_framework_still_uses(owner, name):
    django_site.build([])
    if "mcp" in owner:
        pytest.importorskip("fastmcp", reason="FastMCP needs Starlette 1")
    if "strawberry" in owner and graphql.version_info < (3, 3):
        pytest.skip("the Strawberry that takes this graphql-core has no such function yet")
    assert name in inspect.getsource(pkgutil.resolve_name(owner))


@pytest.mark.parametrize("name", ["_unprepared_middleware", "_error_handlers", "_serialize_error"])
def test_falcon_still_has(name):
    assert hasattr(falcon.App(), name)


def test_starlettes_body_limiter_still_marks_the_scope():
    limiter = pytest.importorskip("starlette.middleware.body_limit")
    assert limiter.MAX_BODY_SIZE_SCOPE_KEY == "starlette.max_body_size"


def test_no_other_module_of_an_adapter_reads_a_private_attribute():
    found = [
        (path.name, match)
        for path in ROOT.glob("packages/errcore-*/src/**/*.py")
        for match in re.findall(PRIVATE_NAME, re.sub(OWN_MODULE, "", path.read_text()))
        if not path.name.startswith(("_private", "_har"))  # HAR's custom members look private
        and match not in ("._get_current_object", '"_granian"', '"_meta"', '"_errcore"')
    ]
    assert found == []

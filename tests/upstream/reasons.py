"""Why a framework's own test may fail with errcore. The adapter's page states each reason.

A pattern is searched in the test's id, its failing line and its message. The first match counts.
"""

# These start servers and exporters in other processes, or measure speed.
SKIPPED = {
    "falcon": ["*test_asgi_servers.py", "*test_wsgi_servers.py", "*test_wsgi.py"],
    "fastapi": [
        *("*benchmarks/*", "*test_fastapi_cli.py", "*test_translate.py"),
        *("*integrations.py", "*test_runtime.py"),
    ],
}

BODY = "the error's body, or its media type"
STATUS = "a validation failure has the policy's status"
REASONS = {
    "flask": [
        (BODY, r"test_bad_request_debug_message"),
        ("the crash's log record has errcore's message", r"'Exception on / \[GET\]' in"),
        ("a missing key is a 400 in debug mode too", r"trap_bad_request_key_error\[True-None"),
        ("the garbage collector frees the application", r"test_app_freed_on_zero_refcount"),
    ],
    "falcon": [
        (STATUS, r"assert 422 == 400"),
        ("the methods in Allow are sorted", r"assert headers\['allow'\] =="),
        ("falcon.inspect lists errcore's middleware and handlers", r"test_inspect\.py"),
        ("what an error handler raises is answered", r"test_handler_raises_exception"),
        ("the methods in Allow are sorted", r"test_methods?_not_allowed_\w+\[wsgi\]"),
        (BODY, r"composed_body"),
        ("a broken stream raises a stand-in", r"ResponseFailed|ResponseAborted"),
        ("errcore writes the body, not a serializer", r"serializer|test_json_async_only_error"),
        (BODY, r"\.(json|content|text|content_type)\b.*=>|parsed_body|_exercise_app"),
        (BODY, r"headers\['[Cc]ontent-([Tt]ype|Length)'\]|expected_body"),
    ],
    "fastapi": [
        ("the OpenAPI document describes errcore's errors", r"openapi|schema"),
        (BODY, r"\.(json\(\)|text|content)( ==|\[).*=>|in \w+\.(text|json)"),
        (BODY, r"string indices must be integers|\{'type': 'abo"),
        ("a snapshot of the body or of the OpenAPI document", r"some snapshots in this test"),
        ("malformed JSON is a 400", r"assert 400 == 422"),
        ("a group of HTTP exceptions is answered", r"DID NOT RAISE ExceptionGroup"),
        ("a span gets an event for a crash", r"test_telemetry/.*\.events"),
        ("a websocket is refused with a status", r"WebSocketDenialResponse"),
        ("pytest keeps the crash's log record, and so its request", r"keep_failed_request_alive"),
    ],
    "djangorestframework": [
        (STATUS, r"422 (==|!=) 400"),
        ("errcore writes the body, not a renderer", r"rendered_content|htmlrenderer|in_renderer"),
        (BODY, r"response\.(data|content)\b.*=>|detail\.code"),
    ],
}

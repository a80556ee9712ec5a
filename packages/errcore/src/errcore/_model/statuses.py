"""The error statuses and their titles.

The table is errcore's own because the phrases of `http.HTTPStatus` differ between Python
versions, and two services must give the same bytes.
"""

REGISTERED = {
    400: "Bad Request",
    401: "Unauthorized",
    402: "Payment Required",
    403: "Forbidden",
    404: "Not Found",
    405: "Method Not Allowed",
    406: "Not Acceptable",
    407: "Proxy Authentication Required",
    408: "Request Timeout",
    409: "Conflict",
    410: "Gone",
    411: "Length Required",
    412: "Precondition Failed",
    413: "Content Too Large",
    414: "URI Too Long",
    415: "Unsupported Media Type",
    416: "Range Not Satisfiable",
    417: "Expectation Failed",
    418: "I'm a teapot",
    421: "Misdirected Request",
    422: "Unprocessable Content",
    423: "Locked",
    424: "Failed Dependency",
    425: "Too Early",
    426: "Upgrade Required",
    428: "Precondition Required",
    429: "Too Many Requests",
    431: "Request Header Fields Too Large",
    451: "Unavailable For Legal Reasons",
    500: "Internal Server Error",
    501: "Not Implemented",
    502: "Bad Gateway",
    503: "Service Unavailable",
    504: "Gateway Timeout",
    505: "HTTP Version Not Supported",
    506: "Variant Also Negotiates",
    507: "Insufficient Storage",
    508: "Loop Detected",
    510: "Not Extended",
    511: "Network Authentication Required",
}

TITLES = {
    status: REGISTERED.get(status, "Client Error" if status < 500 else "Server Error")
    for status in range(400, 600)
}


def checked_status(status: object) -> int:
    """Return the status as a plain int, which `http.HTTPStatus` members are not."""
    if not isinstance(status, int) or status not in TITLES:
        raise ValueError(f"an error's status must be an integer from 400 to 599, not {status!r}")
    return int(status)

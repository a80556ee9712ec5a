"""Status phrases as the Node libraries put them on the wire, where they differ from RFC 9110."""

from .._model.statuses import REGISTERED

NODE = REGISTERED | {
    413: "Payload Too Large",
    418: "I'm a Teapot",
    422: "Unprocessable Entity",
    509: "Bandwidth Limit Exceeded",
}

BOOM = {status: phrase for status, phrase in NODE.items() if status not in (421, 508)} | {
    408: "Request Time-out",
    413: "Request Entity Too Large",
    414: "Request-URI Too Large",
    416: "Requested Range Not Satisfiable",
    418: "I'm a teapot",
    504: "Gateway Time-out",
}


def boom_phrase(status: int) -> str:
    return BOOM.get(status, "Unknown")

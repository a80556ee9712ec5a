"""Makes a broken CSV upload a 400, and answers in CSV to a client that asks for it."""

import csv
import io

import errcore


@errcore.hookimpl
def classify(error: BaseException) -> errcore.ErrorEnvelope | None:
    if isinstance(error, csv.Error):
        return errcore.ErrorEnvelope(400, code="bad_csv", detail="The file is not valid CSV.")
    return None


@errcore.hookimpl
def media_types() -> list[str]:
    return ["text/csv"]


@errcore.hookimpl
def render(envelope: errcore.ErrorEnvelope, media_type: str) -> bytes | None:
    if media_type != "text/csv":
        return None
    cells = [envelope.status, envelope.title, envelope.code, envelope.detail]
    # A spreadsheet would run a cell that starts like a formula.
    cells = [f"'{cell}" if str(cell).startswith(tuple("=+-@")) else cell for cell in cells]
    text = io.StringIO()
    csv.writer(text).writerows([["status", "title", "code", "detail"], cells])
    return text.getvalue().encode()

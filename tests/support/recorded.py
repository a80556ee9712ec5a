"""Records requests in this process with the plugin's own recorder, and runs the commands."""

import contextlib
import io
import json
import types

from errcore._cli.main import main
from errcore_pytest._har import document_of
from errcore_pytest._observers import _Watching


def record(send):
    """Return the HAR document of what `send` requests."""
    with contextlib.ExitStack() as cleanup:
        recorder = _Watching(types.SimpleNamespace(add_cleanup=cleanup.callback)).recorder
        recorder.test = "test"
        send()
        recorder.end_test()
    return document_of(recorder.entries, {"tests": {"test": "passed"}})


def command(folder, *arguments):
    """Return the exit code and the output. A mapping among the arguments is saved as a file."""
    words = []
    for number, each in enumerate(arguments):
        if isinstance(each, dict):
            (path := folder / f"{number}.json").write_text(json.dumps(each))
            each = path
        words.append(str(each))
    with contextlib.redirect_stdout(output := io.StringIO()), contextlib.redirect_stderr(output):
        return main(words), output.getvalue()

"""Lists the sentences that a framework's errors lose under errcore, and why each may."""

import json
import subprocess
import sys

ECHO, STATUS, REWORDED = "an echo of the input", "no more than the status", "kept in other words"
HIDDEN = "the text of a 5xx, which is hidden"
REASONS = {"flask": [], "falcon": [], "fastapi": [], "djangorestframework": []}


def lost_sentences(before, after):
    command = [sys.executable, "-m", "errcore", "diff", "--format=json", before, after]
    report = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    lost = (change["items"] for change in report["changes"] if change["kind"] == "text_lost")
    return [item["text"] for items in lost for item in items]

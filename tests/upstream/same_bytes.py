"""Compares every 4xx of two recordings byte for byte, which `cautious` must keep."""

import json
import re
from collections import Counter

# What differs between any two runs: ids in paths, CSRF tokens, and dates in headers.
GENERATED = re.compile(
    r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{10,12}\w*|\b[A-Za-z0-9]{64}\b"
    r"|\w{3}, \d\d \w{3} [\d :]+ GMT"
)


def print_changed_4xx(before, after):
    """Return whether all are the same."""
    old, new = map(client_errors, (before, after))
    changed = [key for key in old if new.get(key) != old[key]]
    print(f"{len(old) - len(changed)} of {len(old)} responses with a 4xx are the very same")
    for key in changed[:10]:
        print(f"{key}: {old[key]!r:.500} became {new.get(key)!r:.500}")
    return not changed


def client_errors(recording):
    found, counts = {}, Counter()
    for entry in json.loads(GENERATED.sub("", recording.read_text()))["log"]["entries"]:
        response, key = entry["response"], (entry.get("_test"), entry["request"]["url"])
        counts[key] += 1
        # Flask's Allow is in the order of a set, which changes with each process.
        headers = [(h["name"], sorted(h["value"].split(", "))) for h in response["headers"]]
        headers = [(name, name == "etag" or value) for name, value in headers]  # of a new file
        if 400 <= response["status"] < 500:
            found[*key, counts[key]] = response["status"], headers, response["content"]
    return found

"""Lists the sentences that a framework's errors lose under errcore, and why each may."""

import re
from collections import defaultdict

from errcore._cli.recordings.changes import compare_pairs
from errcore._cli.recordings.har import read_json, recording_in
from errcore._cli.recordings.pairs import pair_responses
from errcore._cli.recordings.recorded_bodies import leaves, parse_json

ECHO, STATUS, REWORDED = "an echo of the input", "no more than the status", "kept in other words"
HIDDEN = "the text of a 5xx, which is hidden"
# The lost sentence, and what the new body must then say.
REASONS = {
    "flask": [
        (STATUS, r"The (method is not allowed|requested URL was not|browser \(or proxy\))", ""),
        (STATUS, r"If you entered the URL", ""),
        (REWORDED, r"Failed to decode JSON", "not valid JSON at line"),
        (REWORDED, r"Host .* is not trusted", "not trusted"),
    ],
    "falcon": [
        (STATUS, r"title: 410 Gone!|\S+ is an unsupported media type", ""),
        (REWORDED, r"Invalid JSON|Could not parse (an empty )?JSON body", "The request body"),
        (REWORDED, r"Documentation related to this error|help$", "http"),
        (REWORDED, r"invalid text or charset: ", "invalid text or charset"),
        (REWORDED, r"Request data failed validation|.* is a required property", "is required"),
        (REWORDED, r"Object missing required field", "is required"),  # msgspec's
        ("written by the test's own serializer", r"this is (sync|async)|You might think this", ""),
    ],
    "fastapi": [(REWORDED, r"There was an error parsing the body", "The request body")],
    "djangorestframework": [
        (STATUS, r"Authentication credentials were not|The requested resource was not found", ""),
        (STATUS, r"Renderer A: .*Could not satisfy the request Accept header", ""),
        (ECHO, r'Method "\w+" not allowed|Unsupported media type "', ""),
        (REWORDED, r"This field is required", "is required"),
    ],
}


def reason_for(framework, sentence, before, after):
    if before.status >= 500:
        return HIDDEN
    if "Django REST framework</title>" in before.body:
        return "the frame of the browsable API's page"
    document = parse_json(before.body)
    places = [path for path, value in leaves(document) if sentence in " ".join(str(value).split())]
    faults = [path[2] for path in places if path[0] == "detail" and len(path) > 2]
    if "input" in faults or sentence == "***":  # which masks a password
        return ECHO
    if {"type", "msg", "ctx", "loc"} & {*faults} and re.search("pointer|JSON|loc", after.body):
        return REWORDED  # tests/wording holds each of pydantic's types to its words
    fitting = (
        reason
        for reason, lost, said in REASONS[framework]
        if re.match(lost, sentence) and said in after.body
    )
    return next(fitting, None)


def print_losses(framework, *recordings):
    """Return whether every loss is explained."""
    by_reason = defaultdict(set)
    for before, after in pair_responses(
        *(recording_in(read_json(path), path).responses for path in recordings)
    ):
        for group in compare_pairs([(before, after)]).groups:
            for sentence in group.items if group.cause.kind == "text_lost" else ():
                by_reason[reason_for(framework, sentence, before, after)].add(sentence)
    print("distinct sentences that are lost:")
    for reason, sentences in sorted(by_reason.items(), key=lambda item: -len(item[1])):
        print(f"{len(sentences):6}  {reason or 'unexplained'}")
    print(*sorted(by_reason.get(None, ())), sep="\n")
    return None not in by_reason

"""Prints the comparison of two recordings."""

from __future__ import annotations

import json
from typing import Any

from .excerpts import body_excerpt, counted, masked, print_cut, print_escaped, request_line
from .recordings.causes import TEXT_KINDS
from .recordings.changes import Comparison, Group
from .recordings.har import Response
from .recordings.noise import without_random_parameters

_ITEMS_SHOWN = 5
_NOT_COMPARED = {
    "only_before": "only in the first file",
    "only_after": "only in the second file",
    "without_a_response": "got no response",
    "without_a_body": "compared without a body",
}


def print_json(comparison: Comparison) -> None:
    counts = {name: value for name, value in vars(comparison).items() if name != "groups"}
    print(
        json.dumps({"responses": counts, "changes": [*map(_as_data, comparison.groups)]}, indent=2)
    )


def _as_data(group: Group) -> dict[str, Any]:
    cause = group.cause
    return {
        "severity": cause.severity,
        "kind": cause.kind,
        "cause": cause.heading,
        "count": group.count,
        "items": [
            {"text": masked(t, limit=2_000), "count": n} for t, n in group.items.most_common()
        ],
        "test": group.before.test,
        "request": request_line(group.before),
        "before": _example_response(group, group.before, group.after or group.before),
        "after": group.after and _example_response(group, group.after, group.before),
        "remedy": next(iter(group.remedies), None),  # the example's
        "remedies": [{"text": t, "count": n} for t, n in group.remedies.most_common()],
    }


def _example_response(group: Group, response: Response, other: Response) -> dict[str, Any]:
    side = {"status": response.status, "media_type": response.media_type}
    if group.cause.kind not in ("header_lost", "header_changed"):
        return side | {"body": body_excerpt(response, other)}
    name = group.cause.subject
    values = [value for key, value in response.headers if key == name]
    values = [value.partition("=")[0] for value in values] if name == "set-cookie" else values
    values = [*map(without_random_parameters, values)]
    return side | {"header": masked(f"{name}: {', '.join(values)}") if values else None}


def print_text(comparison: Comparison, policy_name: str | None, *, with_all: bool) -> None:
    shown: set[str] = set()
    for group in comparison.groups:
        data = _as_data(group)
        print_escaped(
            f"{data['severity']:<8}  {data['cause']} ({counted(group.count, 'response')})"
        )
        items = data["items"] if with_all else data["items"][:_ITEMS_SHOWN]
        for item in items:
            text = f'"{item["text"]}"' if group.cause.kind in TEXT_KINDS else item["text"]
            (print_escaped if with_all else print_cut)(f"  {item['count']:>6}  {text}")
        if more := len(data["items"]) - len(items):
            print_escaped(f"          and {more:,} more, which --all lists")
        _print_example(data, shown)
        for each in data["remedies"] if with_all else data["remedies"][:_ITEMS_SHOWN]:
            share = f"for {each['count']:,}, " if each["count"] < group.count else ""
            print_escaped(f"  remedy  {share}{each['text']}")
        print_escaped()
    compared = (
        f"{counted(comparison.compared, 'response')} compared, {comparison.errors:,} of them errors"
    )
    changed = comparison.compared - comparison.unchanged
    verdict = f"{changed:,} changed, {comparison.breaking:,} in a way that breaks clients"
    otherwise = "no changes" if comparison.compared else "the files have no response in common"
    if comparison.not_compared and not changed and comparison.compared:
        otherwise = "no changes among these"
    print_escaped(f"{compared}: {verdict if changed else otherwise}")
    if policy_name and changed:
        print_escaped(f"the second file was recorded under {policy_name}")
    if any(group.before.host for group in comparison.groups):
        print_escaped("the files have several hosts; to compare one, pass --host")
    for name, words in _NOT_COMPARED.items():
        if count := getattr(comparison, name):
            print_escaped(f"{count:,} {words}")


def _print_example(data: dict[str, Any], shown: set[str]) -> None:
    """One response is often the example of several causes. Its bodies are printed once."""
    source = data["request"] + (f" in {data['test']}" if data["test"] else "")
    is_repeat = (key := repr([source, data["before"], data["after"]])) in shown
    shown.add(key)
    print_cut(f"    from  {'the same response as above: ' * is_repeat}{source}")
    for name in () if is_repeat else ("before", "after"):
        if (side := data[name]) and side["status"]:
            text = side.get("body") or side.get("header") or ""
            print_cut(f"  {name:>6}  {side['status']} {side['media_type']} {text}")

"""The library's messages name keywords. This rewrites them as the command's flags."""

import re

_FLAGS = {
    "archive": "-o",
    "target": "-o",
    "output": "-o",
    "codecs": "--codec",
    "units": "--unit",
    "rates": "--rate",
} | {
    keyword: f"--{keyword.replace('_', '-')}"
    for keyword in (
        *("rate", "bits", "separator", "decimal", "encoding", "names", "unit", "transpose", "dtype", "columns"),
        *("local_prd", "prd", "cf", "max_error", "codec", "layout", "exact", "lossy", "chunk", "parity"),
        *("channels", "start", "stop", "against", "salvage", "force", "threads", "jobs", "scheduler"),
        *("member", "anonymise", "drop_annotations", "bids", "set"),
    )
}
"""Only these are rewritten, so that a user's own text in a message stays as it is."""
_ARGUMENT = rf"({'|'.join(_FLAGS)})=([^`]*?)"
_KEYWORD = re.compile(rf"`{_ARGUMENT}`")
_CALL = re.compile(rf"`semgz\.(pack|unpack|verify|migrate|repair|edit|info)(?:\({_ARGUMENT}\))?`")


def with_flags(message: str) -> str:
    """Turn `force=True` into --force, `rate=200` into --rate 200, and `semgz.pack` into `semgz pack`."""
    message = _CALL.sub(lambda call: f"`semgz {call[1]}{f' {_flag(call[2], call[3])}' if call[2] else ''}`", message)
    return _KEYWORD.sub(lambda found: _flag(found[1], found[2]), message)


def _flag(keyword: str, value: str) -> str:
    if value in ("", "True"):
        return _FLAGS[keyword]
    if value == "False":
        return _FLAGS[keyword].replace("--", "--no-")
    safe_in_a_shell = re.fullmatch(r"'([\w,.=+-]+)'", value)
    return f"{_FLAGS[keyword]} {safe_in_a_shell[1] if safe_in_a_shell else value}"

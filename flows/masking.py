"""Make text safe to show: no credentials, and nothing that a terminal would obey."""

import re

_HIDDEN = "***"
_URI = re.compile(r"(?<=\w://)[^\s\"<>]+")
# Up to the last "@": people leave "@", "/", "?" and "#" unescaped in passwords. Digits and a
# slash after the colon are a port, and a later "@" then belongs to the path.
_USERINFO = re.compile(r"^(?:[^/?#:\[]*:(?!\d+/).*|[^/?#]*)@")
_QUERY_VALUE = re.compile(r"=[^&]+?(?=&|[.,;:)']*$)")


def mask(text: str) -> str:
    """`text` with the user, the password and the query values of each URI in it hidden."""
    return _URI.sub(_masked, text)


def printable(text: object) -> str:
    """The user's text, with its control characters spelled out."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def _masked(uri: re.Match[str]) -> str:
    address, mark, query = _USERINFO.sub(f"{_HIDDEN}@", uri[0]).partition("?")
    return address + mark + _QUERY_VALUE.sub(f"={_HIDDEN}", query)

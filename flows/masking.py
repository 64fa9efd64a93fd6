"""Hide the credentials in URIs before they reach a message, a log or a record."""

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


def _masked(uri: re.Match[str]) -> str:
    address, mark, query = _USERINFO.sub(f"{_HIDDEN}@", uri[0]).partition("?")
    return address + mark + _QUERY_VALUE.sub(f"={_HIDDEN}", query)

"""Make text safe to show: no credentials, and nothing that a terminal would obey."""

import re
from collections.abc import Callable

HIDDEN = "***"
VARIABLE = r"\$\{([A-Za-z_]\w*)\}"
# Up to the last "@": people leave "@", "/", "?" and "#" unescaped in passwords. Digits and a
# slash after the colon are a port, and a later "@" then belongs to the path.
USERINFO = re.compile(r"^(?:[^/?#:\[]*:(?!\d+/).*|[^/?#]*)@")
_URI = re.compile(r"(?<=\w://)[^\s\"<>]+")
_QUERY_VALUE = re.compile(r"=[^&]+?(?=&|[.,;:)']*$)")
_ONLY_A_VARIABLE = re.compile(rf"(?:[^:]*:)?{VARIABLE}@|={VARIABLE}")


def mask(text: str) -> str:
    """`text` with the user, the password and the query values of each URI in it hidden.

    One that is only the name of a `${VARIABLE}` is no secret, and stays.
    """
    return _URI.sub(lambda uri: _without_secrets(uri[0]), text)


def mask_url(url: str) -> str:
    """As `mask`, for text that is one URL or path. Its secrets may then hold spaces and quotes."""
    scheme, slashes, rest = url.partition("://")
    return scheme + slashes + _without_secrets(rest)


def printable(text: object) -> str:
    """The user's text, with its control characters spelled out."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def _without_secrets(address: str) -> str:
    def hiding(mark: str) -> Callable[[re.Match[str]], str]:
        return lambda found: found[0] if _ONLY_A_VARIABLE.fullmatch(found[0]) else mark

    address, mark, query = USERINFO.sub(hiding(f"{HIDDEN}@"), address).partition("?")
    return address + mark + _QUERY_VALUE.sub(hiding(f"={HIDDEN}"), query)

"""URLs as the user wrote them, in which a `${VARIABLE}` may stand for a secret.

Settings and records hold only that form. It is expanded at the moment of connecting.
"""

import os
import re
from pathlib import Path
from urllib.parse import quote, unquote

from hmmar_core import InputError

from ..masking import HIDDEN, USERINFO, VARIABLE, mask, mask_url

_VARIABLE_OR_ESCAPE = re.compile(rf"\$(?=\$\{{)\$|{VARIABLE}")
_SQLITE_FILE = re.compile(r"(sqlite[\w+]*:///)(?!:memory:|file:|\$\{)([^?]+)(.*)")


def is_url(text: str) -> bool:
    """Whether it is a URL, or starts with a variable, which may hold a whole one."""
    return "://" in text or bool(re.match(VARIABLE, text))


def scheme_of(url: str) -> str:
    """The scheme in lower case, without the driver that a database's URL may name."""
    return re.split(r"[+:]", url, maxsplit=1)[0].lower()


def expanded(written: str) -> str:
    """The text with each variable's value. In a URL's user or password, the value is escaped."""
    login = re.match(r"[\w+.-]+://[^/]*@", written)

    def value(found: re.Match[str]) -> str:
        if (name := found[1]) is None:
            return "$"
        if name not in os.environ:
            raise InputError(
                f"The environment variable {name} is not set. Set it, or write $${{{name}}} "
                "for the text itself."
            )
        in_login = login and found.start() < login.end()
        return quote(os.environ[name], safe="") if in_login else os.environ[name]

    return _VARIABLE_OR_ESCAPE.sub(value, written)


def unexpanded(message: str, *written: str | None) -> str:
    """A message that is safe to show: it names the variables of `written`, and not their values."""
    names = {text: mask_url(text) for text in written if text and "://" in text}
    for name in re.findall(VARIABLE, " ".join(filter(None, written))):
        value = os.environ.get(name, "")
        names |= dict.fromkeys(
            [value, quote(value, safe=""), mask(value), mask_url(value)], f"${{{name}}}"
        )
    return mask(_replaced(message, names))


def words_of(error: BaseException, url: str) -> str:
    """The first line of a library's error, without the login and the query values of `url`."""
    address = url.partition("://")[2]
    login = found[0].removesuffix("@") if (found := USERINFO.match(address)) else ""
    secrets = [login, *login.split(":", 1), *re.findall(r"[?&][^=&]+=([^&]+)", address)]
    hidden = dict.fromkeys([*secrets, *map(unquote, secrets)], HIDDEN)
    lines = _replaced(str(error), hidden).strip().splitlines()
    return mask(" ".join(lines[0].split()).rstrip(".")) if lines else type(error).__name__


def from_folder(folder: Path, url: str) -> str:
    """SQLite's URL holds a path, which then starts from `folder`. Any other stays as it is."""
    found = _SQLITE_FILE.fullmatch(url)
    return f"{found[1]}{(folder / found[2]).as_posix()}{found[3]}" if found else url


def _replaced(text: str, replacements: dict[str, str]) -> str:
    """Whole words only, so that a password such as "a" leaves the rest readable."""
    olds = sorted(filter(None, replacements), key=len, reverse=True)
    words = "|".join(
        r"(?<![^\W_])" * old[0].isalnum() + re.escape(old) + r"(?![^\W_])" * old[-1].isalnum()
        for old in olds
    )
    return re.sub(words, lambda found: replacements[found[0]], text) if olds else text

"""Refuse a query that would leave its read-only transaction, before any of it is sent."""

import re

from hmmar_core import InputError

# As PostgreSQL reads them. Words come whole, since one may end in "e" or hold a "$".
_TOKEN = re.compile(
    r"""--[^\r\n]* | /\* | e'(?:[^'\\]|\\.|''|'\s*\n\s*')*' | '[^']*' | "[^"]*"
    | (\$(?:[^\W\d]\w*)?\$) (?-i:.*?\1) | \w[\w$]* | ;""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
_COMMENT_MARK = re.compile(r"/\*|\*/")
_LEAVES = re.compile(
    r"(commit|end|abort|prepare transaction|rollback(?! (work |transaction )?to\b))\b"
    r"|(begin|start|set|reset)\b.*\b(read write|transaction_read_only)\b"
)


def check_stays_read_only(query: str) -> None:
    for statement in _statements(query):
        if leaving := _LEAVES.match(" ".join(statement)):
            raise InputError(
                f"The query would leave its read-only transaction, by {leaving[0].upper()}. "
                "Take that statement out: --query only reads."
            )


def _statements(query: str) -> list[list[str]]:
    """The words of each, in lower case, without its comments and quoted texts."""
    statements: list[list[str]] = [[]]
    at = 0
    while token := _TOKEN.search(query, at):
        at = token.end()
        if token[0] == ";":
            statements.append([])
        elif token[0] == "/*":
            at = _end_of_comment(query, token.start())
        elif token[0].isidentifier():
            statements[-1].append(token[0].lower())
    return statements


def _end_of_comment(query: str, start: int) -> int:
    """Comments nest."""
    depth = 0
    for mark in _COMMENT_MARK.finditer(query, start):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    return len(query)

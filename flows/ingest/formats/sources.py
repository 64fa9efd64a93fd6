"""Fetch the bytes of a path, a glob, standard input or a URL."""

import glob
import re
import sys
import time
from collections.abc import Iterable, Iterator
from email.utils import parsedate_to_datetime
from pathlib import Path, PurePosixPath
from typing import BinaryIO, NamedTuple

from hmmar_core import InputError

from ...remote.faults import TransientError
from ...remote.filesystems import as_os_errors, file_system

MAX_BYTES = 2**31 - 1
SILENCE_SECONDS = 30.0
DOWNLOAD_SECONDS = 900.0
LONGEST_WAIT = 300.0


class File(NamedTuple):
    name: str
    data: bytes


def fetch(source: str | Path) -> Iterator[File]:
    text = str(source)
    if source == "-":
        yield File("standard input", _gather("Standard input", _pieces(sys.stdin.buffer)))
    elif re.match("https?://", text, re.IGNORECASE):
        yield _download(text)
    elif "://" in text:
        yield from _read_remote(text)
    else:
        yield from _read_files(text)


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} is past the limit of {MAX_BYTES / 2**30:.0f} GiB, unpacked. "
            "Keep only the columns and rows that you need."
        )


def _read_files(text: str) -> Iterator[File]:
    try:
        paths = _paths(text)
        check_size(text, sum(path.stat().st_size for path in paths))
        for path in paths:
            with path.open("rb") as stream:
                # A pipe does not know its size.
                data = stream.read() if path.is_file() else _gather(text, _pieces(stream))
            yield File(str(path), data)
    except OSError as error:
        raise InputError(f"Cannot read {text}: {error.strerror or error}.") from None


def _read_remote(url: str) -> Iterator[File]:
    """A file or a glob, through fsspec."""
    from ...remote.databases import is_database  # SQLAlchemy takes a while to load

    if is_database(url):
        raise InputError(f"{url} is a database. Say what to read with --query.")
    try:
        system, pattern = file_system(url)
        with as_os_errors(url):
            found = system.glob(pattern, detail=True) if glob.has_magic(pattern) else {}
            found = found or {pattern: system.info(pattern)}
            paths = [path for path, about in found.items() if about["type"] != "directory"]
            if not paths:
                raise InputError(f"{url} is a folder. Give a file, or a glob that ends in /*.csv.")
            check_size(url, sum(found[path]["size"] or 0 for path in paths))
        for path in sorted(paths, key=natural_order):
            with as_os_errors(url):
                data = system.cat_file(path)
            yield File(PurePosixPath(path).name, data)
    except OSError as error:
        raise (TransientError if isinstance(error, ConnectionError) else InputError)(
            f"Cannot read {url}: {error.strerror}. Check the address and your access to it."
        ) from None


def _paths(text: str) -> list[Path]:
    if not text or "\0" in text:
        raise InputError(f"Cannot read {text!r}. Give a path, a glob, - or a URL.")
    path = Path(text)
    if text.startswith("~/"):
        path = path.expanduser()
    if path.is_dir():
        raise InputError(f"{text} is a folder. Give a file, or a glob such as {path / '*.csv'}.")
    if path.exists():
        return [path]
    matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207, it may be absolute
    if files := sorted((match for match in matches if match.is_file()), key=natural_order):
        return files
    raise InputError(f"No such file: {text}. Check the path.")


def natural_order(name: object) -> str:
    """A sort key that puts part2 before part10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(name))


def _download(url: str) -> File:
    import httpx

    try:
        with httpx.stream("GET", url, timeout=SILENCE_SECONDS, follow_redirects=True) as response:
            status = response.status_code
            answer = f"{url} answered {status} {response.reason_phrase}."
            if status in (408, 429) or status >= 500:
                raise _busy(answer, response.headers.get("retry-after", ""))
            if not response.is_success:
                raise InputError(f"{answer} Check the address and your access to it.")
            check_size(url, int(response.headers.get("content-length", 0)))
            data = _gather(url, _until_deadline(url, response.iter_bytes()))
    except (httpx.TimeoutException, httpx.NetworkError, httpx.RemoteProtocolError) as error:
        lasting = "CERTIFICATE_VERIFY_FAILED" in str(error)
        raise (InputError if lasting else TransientError)(
            f"Cannot fetch {url} ({error or 'timed out'}). Check the address and the network."
        ) from None
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        # The library's words may quote a piece of a malformed password.
        raise InputError(
            f"Cannot fetch {url} ({type(error).__name__}). Check the address."
        ) from None
    return File(PurePosixPath(httpx.URL(url).path).name or "the download", data)


def _busy(answer: str, retry_after: str) -> InputError:
    """The header holds seconds or a date. A long wait is left to the next scheduled run."""
    try:
        if retry_after.strip().isdecimal():
            wait = float(retry_after)
        else:
            wait = parsedate_to_datetime(retry_after).timestamp() - time.time()
    except (ValueError, OverflowError):
        wait = 0.0
    if wait > LONGEST_WAIT:
        return InputError(
            f"{answer} It asks for a wait of {wait / 60:,.0f} minutes. Try again then."
        )
    error = TransientError(f"{answer} Try again later.")
    error.wait = max(wait, 0.0)
    return error


def _until_deadline(url: str, pieces: Iterable[bytes]) -> Iterator[bytes]:
    deadline = time.monotonic() + DOWNLOAD_SECONDS
    for piece in pieces:
        if time.monotonic() > deadline:
            raise TransientError(f"{url} took over {DOWNLOAD_SECONDS:.0f} s. Download it first.")
        yield piece


def _pieces(stream: BinaryIO) -> Iterator[bytes]:
    return iter(lambda: stream.read(2**22), b"")


def _gather(name: str, pieces: Iterable[bytes]) -> bytes:
    gathered, size = [], 0
    for piece in pieces:
        size += len(piece)
        check_size(name, size)
        gathered.append(piece)
    return b"".join(gathered)

"""Files in a bucket, or in any other file system that fsspec knows."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any, Self

from hmmar_core import InputError

from ..masking import mask_url
from .addresses import expanded, is_url, scheme_of, unexpanded, words_of


def file_system(url: str) -> tuple[Any, str]:
    """The file system that a URL names, and the path within it."""
    import fsspec

    if (scheme := scheme_of(url)) not in fsspec.available_protocols():
        raise InputError(
            f"{mask_url(url)} has the unknown scheme {scheme!r}. Use one of fsspec, such as s3."
        )
    try:
        with as_os_errors(url):
            # A shared instance would keep old listings and old credentials.
            return tuple(fsspec.url_to_fs(scheme + url[len(scheme) :], skip_instance_cache=True))
    except ImportError as error:
        cure = "Install hmmar with its `s3` extra" if scheme.startswith("s3") else error
        raise InputError(f"{mask_url(url)} needs another package. {cure}.") from None


@contextmanager
def as_os_errors(url: str) -> Iterator[None]:
    """Each file system has errors of its own. They become OSErrors that hold no secret."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        kinds = " ".join(kind.__name__ for kind in type(error).__mro__)
        if isinstance(error, FileNotFoundError):
            raise FileNotFoundError(errno.ENOENT, "no such bucket, folder or file") from None
        if re.search("Connection|Timeout|Payload|Incomplete|EOF", kinds):
            raise ConnectionError(errno.EIO, words_of(error, url)) from None
        raise OSError(errno.EIO, words_of(error, url)) from None


@dataclass(frozen=True)
class RemotePath:
    """The part of `pathlib.Path` that an output folder needs. As text, it shows no secret."""

    written: str = field(repr=False)
    system: Any = field(repr=False, compare=False)
    path: str = field(repr=False)

    def __str__(self) -> str:
        return mask_url(self.written)

    def __truediv__(self, name: str) -> Self:
        return replace(self, written=f"{self.written}/{name}", path=f"{self.path}/{name}")

    def absolute(self) -> Self:
        return self

    def resolve(self) -> str:
        """A name for the place, which is the same however its URL is spelt."""
        return f"{type(self.system).__name__}:{self.path}"

    def mkdir(self, parents: bool = True, exist_ok: bool = True) -> None:
        """A bucket has no folders, and a mistyped bucket is not to be made."""
        if self.path.startswith("/"):
            with self._reaching():
                self.system.makedirs(self.path, exist_ok=exist_ok)

    @contextmanager
    def open(self, mode: str) -> Iterator[IO[bytes]]:
        with self._reaching(), self.system.open(self.path, mode) as file:
            yield file

    def read_bytes(self) -> bytes:
        with self._reaching():
            return bytes(self.system.cat_file(self.path))

    def replace(self, target: Any) -> None:
        with self._reaching():
            self.system.mv(self.path, target.path)

    def unlink(self, missing_ok: bool = True) -> None:
        ignored = [FileNotFoundError] if missing_ok else []
        with suppress(*ignored), self._reaching():
            self.system.rm_file(self.path)

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            with as_os_errors(expanded(self.written)):
                yield
        except OSError as error:
            raise type(error)(error.errno, unexpanded(str(error.strerror), self.written)) from None


AnyPath = Path | RemotePath


def folder_at(given: str | os.PathLike[str]) -> AnyPath:
    """The output folder that a path or a URL names."""
    written = os.fspath(given)
    if not is_url(written):
        if re.match(r"[a-z][a-z0-9]+:[/\\]", written):  # what pathlib leaves of a URL
            raise InputError("--out has half a URL. Write it with ://, and in Python as a str.")
        return Path(written).expanduser().absolute()
    if "://" not in (url := expanded(written)):
        return Path(url).expanduser().absolute()
    try:
        if scheme_of(url) in ("http", "https"):
            raise InputError(
                f"Cannot write to {mask_url(url)}. Pass a folder or a bucket as --out."
            )
        system, path = file_system(url)
    except (InputError, OSError) as error:
        why = (
            f"Cannot reach {mask_url(url)}: {error.strerror}."
            if isinstance(error, OSError)
            else error
        )
        raise InputError(unexpanded(str(why), written)) from None
    if scheme_of(url) in ("file", "local"):
        return Path(path)
    if re.search(r"[*?\[]", path):
        raise InputError(f"{mask_url(written)} has a wildcard, so it names no one folder.")
    return RemotePath(written.rstrip("/"), system, path.rstrip("/"))

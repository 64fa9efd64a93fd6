"""A progress bar on standard error, for the library's long calls."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int], object]  # takes how many more are done


def unseen(_done: int) -> None:
    pass


@contextmanager
def progress_bar(wanted: bool, label: str, total: int, unit: str) -> Iterator[Advance]:
    if not wanted:
        yield unseen
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=f" {unit}s") as bar:

        def advance(done: int) -> None:
            with bar.get_lock():  # any thread may call
                bar.update(done)

        yield advance

"""The command that compiles the kernel ahead of time."""

import logging
import time
from typing import Annotated

import typer

from .terminal import session

Everything = Annotated[
    bool,
    typer.Option(
        "--all", help="Also t noise, restrictions and the other options: 30 seconds more."
    ),
]


def compile_ahead(everything: Everything = False) -> None:
    """Compile the kernel now, so that no first fit waits for it. It takes about 15 seconds."""
    with session(False):
        from hmmar_core.engine import compile_kernel

        logging.getLogger("hmmar.kernel").disabled = True  # its notice advises this very command
        start = time.monotonic()
        for name in compile_kernel(everything):
            print(f"Compiling for {name}", flush=True)
        print(f"The kernel is ready, after {time.monotonic() - start:.0f} s.")

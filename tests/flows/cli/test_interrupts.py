import subprocess
import sys

PROGRAM = """
import logging, signal, sys, typer
from hmmar_flows.cli.interrupts import stop_promptly
from hmmar_flows.cli.terminal import session

stop_promptly()
try:
    with session():
        try:
            signal.raise_signal(signal.SIGTERM)
        except BaseException as error:
            logging.getLogger("library").exception("Could not close")
            raise SystemError("returned a result with an exception set") from error
except typer.Exit as end:
    sys.exit(end.exit_code)
"""


def test_a_signal_that_a_library_takes_for_a_fault_prints_no_traceback():
    ended = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (143, "Could not close\n")

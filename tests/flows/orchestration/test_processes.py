"""Servers in processes of our own."""

import httpx
import psutil
import pytest

from hmmar_flows.errors import ServiceError
from hmmar_flows.orchestration.processes import LOOPBACK, Server, free_port

SLOW_SERVER = """
import http.server, os, pathlib, sys, time

pathlib.Path("pid").write_text(str(os.getpid()))
time.sleep(0.5)
address = sys.argv[2], int(sys.argv[4])
http.server.HTTPServer(address, http.server.SimpleHTTPRequestHandler).serve_forever()
"""


@pytest.mark.server
def test_a_dead_server_is_started_again_and_awaited_but_only_once(tmp_path, until):
    (tmp_path / "slow.py").write_text(SLOW_SERVER)
    server = Server("Slow", ["slow"], "/", LOOPBACK, free_port(), {"PYTHONPATH": str(tmp_path)})

    def kill():
        process = psutil.Process(int((tmp_path / "pid").read_text()))
        tether = process.parent()
        process.kill()
        until(lambda: tether.status() == psutil.STATUS_ZOMBIE and tether.num_threads() == 1)

    try:
        server.wait()
        kill()
        server.keep_alive()
        assert httpx.get(server.url, trust_env=False).is_success
        kill()
        with pytest.raises(ServiceError, match=r"Slow.*stopped"):
            server.keep_alive()
    finally:
        server.stop()

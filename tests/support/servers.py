"""Servers on loopback that tests start and stop."""

import contextlib
import http.server
import json
import subprocess
import threading
import urllib.parse
import urllib.request

from tests.support.needs import program
from tests.support.service import until

_HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get_json(url, **query):
    with _HTTP.open(f"{url}?{urllib.parse.urlencode(query)}", timeout=30) as response:
        return json.load(response)


@contextlib.contextmanager
def listening(answer):
    """Yields the address of a server that answers a POST with `answer(headers, body)`."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            status, reply = answer(
                self.headers, self.rfile.read(int(self.headers["Content-Length"]))
            )
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(reply).encode())

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextlib.contextmanager
def running(name, port, *flags):
    """Prometheus or Alertmanager, once it is ready. Yields its address."""
    address = f"127.0.0.1:{port}"
    process = subprocess.Popen([program(name), f"--web.listen-address={address}", *flags])

    def ready():
        assert process.poll() is None
        with contextlib.suppress(OSError):
            return _HTTP.open(f"http://{address}/-/ready", timeout=5).status == 200

    try:
        until(ready)
        yield f"http://{address}"
    finally:
        process.kill()
        process.wait()

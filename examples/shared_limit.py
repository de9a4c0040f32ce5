"""Three worker processes call one HTTP server as fast as they may, and share its limit of 200 a second."""

import threading
import time
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing import get_context
from urllib.request import ProxyHandler, build_opener

import haggler

USERS = [
    {"name": "web", "wants": 40, "weight": 2},
    {"name": "sync", "wants": 500},
    {"name": "batch", "wants": 500},
]
calls: Counter[str] = Counter()


class Api(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        calls[self.path[1:]] += 1
        self.wfile.write(b"HTTP/1.0 204 No Content\r\n\r\n")


def work(name: str, market_url: str, token: str, api_url: str) -> None:
    with haggler.connect(market_url, token).limiter(name) as limiter:
        opener = build_opener(ProxyHandler({}))
        while limiter.acquire():
            opener.open(f"{api_url}/{name}").close()


if __name__ == "__main__":
    api = ThreadingHTTPServer(("127.0.0.1", 0), Api)
    threading.Thread(target=api.serve_forever, daemon=True).start()
    with haggler.serve(
        {"mechanism": "share", "nodes": [{"name": "api", "capacity": 200}], "users": USERS}
    ) as market:
        names = ["web", "sync", "batch"]
        for name in names:
            args = (name, market.url, market.tokens[name], f"http://127.0.0.1:{api.server_port}")
            get_context("spawn").Process(target=work, args=args, daemon=True).start()
        while len(calls) < len(names):
            time.sleep(0.1)
        for wants in (40, 500, 0):
            market.state(after=market.patch("web", wants=wants))
            began, before = time.monotonic(), calls.copy()
            time.sleep(2)
            made, seconds = calls - before, time.monotonic() - began
            rates = ", ".join(f"{name} {made[name] / seconds:3.0f}" for name in names)
            print(f"web wants {wants:3}: {rates}; {made.total() / seconds:.0f} calls a second in all")

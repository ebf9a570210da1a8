"""A server on loopback that takes notifications, and can be made to refuse them."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _PagerHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        refusing = self.server.refusing
        (self.server.refused if refusing else self.server.accepted).append(message)
        self.send_response(503 if refusing else 200)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


class Pager(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _PagerHandler)
        self.accepted, self.refused, self.refusing = [], [], False
        self.contact = f"pager=json://127.0.0.1:{self.server_port}/"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

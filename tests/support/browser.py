"""Chromium, on local files and on folders that the test itself serves."""

import contextlib
import functools
import http.server
import os
import shutil
import threading

import pytest

BROWSER = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
LOCAL = ("file:", "data:", "blob:")


@contextlib.contextmanager
def chromium_page(origins=()):
    """Yield a page that may fetch only from these origins. None of its scripts may fail."""
    if not BROWSER:
        pytest.skip("there is no Chromium; install it, or name it in CHROMIUM")
    playwright = pytest.importorskip("playwright.sync_api")
    faults = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=BROWSER, args=FLAGS)
        page = browser.new_page(offline=not origins, viewport={"width": 1200, "height": 1100})
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith((*LOCAL, *origins)) or faults.append(r.url))
        yield page
        browser.close()
    assert faults == []


@pytest.fixture
def open_page():
    """Return a function that opens a file. Nothing else may be fetched, and nothing may fail."""
    errors = []
    with chromium_page() as page:
        page.on("console", lambda said: said.type == "error" and errors.append(said.text))
        yield lambda path: (page.goto(path.as_uri()), page)[1]
    assert errors == []


@contextlib.contextmanager
def served(folder):
    """Serve a folder on a free port. Yield its address, and a list that gathers the paths asked."""
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def end_headers(self):
            self.send_header("Access-Control-Allow-Origin", "*")
            super().end_headers()

        def log_request(self, *_):
            asked.append(self.path)

        def log_error(self, *_):
            pass

    handler = functools.partial(Handler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/", asked
        finally:
            server.shutdown()

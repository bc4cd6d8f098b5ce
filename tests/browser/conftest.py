"""The site, built once from the committed notebooks, and a real browser to read it with."""

import functools
import os
import shutil
import subprocess
import sys
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from filelock import FileLock

from tailfuse.book import source_root

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
QUIET = ("background-networking", "component-update", "sync", "quic", "gpu")
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True}


@pytest.fixture(scope="session")
def chromium():
    """The browser's path: from the setting, from PATH, or the one that Playwright installed."""
    api = pytest.importorskip("playwright.sync_api", reason="install playwright (the dev extra)")
    if named := os.environ.get("TAILFUSE_CHROMIUM"):
        return shutil.which(named) or pytest.fail(f"TAILFUSE_CHROMIUM: no program {named}")
    if path := next(filter(None, map(shutil.which, NAMES)), None):
        return path
    with api.sync_playwright() as playwright:
        path = shutil.which(playwright.chromium.executable_path)
    return path or pytest.skip("no Chromium: put it on PATH, or set TAILFUSE_CHROMIUM")


@pytest.fixture(scope="session")
def site(chromium, tmp_path_factory):
    """The folder of HTML. Under xdist one worker builds it, and the others wait."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base) / "site"
    folder.mkdir(exist_ok=True)
    errors = folder / "errors.txt"
    with FileLock(folder / "lock"):
        if not errors.exists():
            script = "import gc; gc.disable(); from jupyter_book.cli.main import main; main()"
            command = [sys.executable, "-c", script]
            command += ["build", source_root(), "--path-output", folder, "-W", "--keep-going", "-q"]
            build = subprocess.run(command, capture_output=True, text=True)
            errors.write_text(f"The build failed.\n{build.stderr}" if build.returncode else "")
    assert not errors.read_text()
    return folder / "_build" / "html"


@pytest.fixture(scope="session")
def address(site):
    """Where the site is served: below the root, as on GitHub Pages."""

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    handler = functools.partial(Handler, directory=site.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{site.name}/"
        server.shutdown()


@pytest.fixture(scope="module")  # no longer: Playwright's event loop would outlive these tests
def tab(chromium):
    """One tab for many tests, since a new one compiles the site's scripts again."""
    from playwright.sync_api import sync_playwright

    flags = [f"--disable-{name}" for name in QUIET]
    # An outside request is still seen, but goes nowhere.
    flags += ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        yield browser.new_context(**PHONE).new_page()
        browser.close()


@pytest.fixture
def page(address, tab):
    """A phone's tab. A script error, a failed request or an outside one fails the test."""
    faults = []
    inside = (address, "file:", "data:", "blob:")
    listeners = {
        "pageerror": lambda error: faults.append(f"script error: {error}"),
        "console": lambda m: m.type == "error" and faults.append(f"{m.text} {m.location['url']}"),
        "request": lambda r: r.url.startswith(inside) or faults.append(f"outside request: {r.url}"),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not [fault for fault in faults if "/favicon.ico" not in fault]  # the browser's own guess

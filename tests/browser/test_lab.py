"""The notebooks as `make lab` shows them, in JupyterLab on loopback."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import time

import pytest

from tailfuse.book import source_root

# Lab draws only the cells in view, unless told otherwise.
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@pytest.fixture(scope="module")
def lab(chromium, tmp_path_factory):
    """The address of a server on a copy of the notebooks, with a place for the page's path."""
    pytest.importorskip("jupyterlab_myst", reason="install the lab extra")
    folder = tmp_path_factory.mktemp("lab")
    shutil.copytree(source_root() / "notebooks", folder / "notebooks")
    for name, values in SETTINGS.items():
        path = folder / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    kinds = ("JUPYTER_RUNTIME", "JUPYTER_CONFIG", "JUPYTERLAB_SETTINGS", "JUPYTERLAB_WORKSPACES")
    environment = os.environ | {f"{k}_DIR": str(folder / k.split("_")[1].lower()) for k in kinds}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--ip=127.0.0.1", "--port=0"]
    command += ["--allow-root", "--LabApp.extension_manager=readonly"]
    with subprocess.Popen(
        command, cwd=folder, env=environment, stderr=subprocess.DEVNULL
    ) as server:
        try:
            deadline = time.monotonic() + 90
            while not [*folder.glob("runtime/jpserver-*-open.html")]:
                assert server.poll() is None and time.monotonic() < deadline
                time.sleep(0.2)
            info = json.loads(next(folder.glob("runtime/jpserver-*.json")).read_text())
            yield f"{info['url']}lab/tree/notebooks/{{}}?reset&token={info['token']}"
        finally:
            server.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                server.wait(10)
            server.kill()  # it can hang while it stops a kernel that is still starting


@pytest.fixture
def desk(tab):
    page = tab.context.browser.new_page(viewport={"width": 1200, "height": 900})
    page.set_default_timeout(120_000)
    yield page
    page.close()


def test_a_sentence_follows_its_parameter(lab, desk):
    desk.goto(lab.format("01_introduction.ipynb"))
    sentence = desk.locator(".jp-MarkdownCell p:visible", has_text="level is estimated at")
    before = sentence.filter(has_text="the 100-year level").inner_text()
    desk.wait_for_selector("#jp-main-statusbar >> text=/Python 3.*Idle/")
    desk.locator(".cm-line", has_text="return_period = 100").click()
    desk.keyboard.press("End")
    desk.keyboard.press("Shift+Home")
    desk.keyboard.type("return_period = 20")
    desk.wait_for_selector("#jp-main-statusbar >> text=/Python 3.*Idle/")
    desk.get_by_role("menuitem", name="Run", exact=True).click()
    desk.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    after = sentence.filter(has_text="the 20-year level").inner_text()
    levels = [float(re.search(r"estimated at\s+([\d.]+)\sm,", text)[1]) for text in (before, after)]
    assert levels[0] != levels[1]
    assert desk.locator(".jp-OutputArea", has_text="Read the commentary with care").count() == 1


def test_the_framework_shows_its_equations_and_no_raw_role(lab, desk):
    desk.goto(lab.format("03_framework.ipynb"))
    reference = desk.locator(".myst p", has_text="fills").locator("a[href='#eq-lmc-covariance']")
    assert re.fullmatch(r"\(\d\)", reference.first.inner_text())
    # Cells below the window are rendered later, when the page is idle.
    desk.locator(".myst p", has_text="The model has").wait_for(state="attached")
    text = " ".join(desk.locator(".jp-MarkdownCell .myst").all_inner_texts())
    assert "The model has 33 parameters" in " ".join(text.split())
    assert not re.search(r"\{(eval|eq)\}|\(sec-|:::", text)

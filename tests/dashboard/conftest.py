import os
import shutil

import pytest

from tests.dashboard.samples import PLUGIN, toml
from tests.dashboard.served import PATIENCE, served


def _no_browser(reason):
    if os.environ.get("AOIAGENTS_REQUIRE_BROWSER") == "1":
        pytest.fail(f"AOIAGENTS_REQUIRE_BROWSER is set, but {reason}")
    pytest.skip(reason)


@pytest.fixture(scope="package")
def browser():
    try:
        from playwright.sync_api import Error, expect, sync_playwright
    except ImportError:
        _no_browser("Playwright is not installed")
    expect.set_options(timeout=1000 * PATIENCE)
    installed = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    with sync_playwright() as playwright:
        for path in [*installed, None]:
            try:
                chromium = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
                break
            except Error as error:
                cause = str(error).splitlines()[0]
        else:
            _no_browser(f"no Chromium starts ({cause}); run `playwright install chromium`")
        yield chromium
        chromium.close()


@pytest.fixture(scope="package")
def server(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    (folder / "rules.py").write_text(PLUGIN)
    (folder / "first.toml").write_text(toml(name="first", rounds=600, solve=True))
    with served(folder, "first.toml", "--plugin", "rules.py:LowestWins") as running:
        yield running
    assert "Traceback" not in running.log


@pytest.fixture
def faults():
    """Console errors, and requests to another host. Any that a test leaves in this list fails it."""
    found = []
    yield found
    assert found == []


@pytest.fixture(scope="package")
def context(browser, server):
    """One for all tabs, so that they share the cache of Plotly's and Dash's scripts."""
    context = browser.new_context(base_url=server.url, viewport={"width": 1280, "height": 900})
    context.set_default_timeout(1000 * PATIENCE)
    yield context
    context.close()


@pytest.fixture
def page(context, server, faults):
    own = (f"{server.url}/", f"blob:{server.url}/", "data:")
    page = context.new_page()
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    yield page
    page.close()

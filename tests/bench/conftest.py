import shutil

import pytest


@pytest.fixture
def page():
    """Headless Chromium. A script error, or a request for anything but the page itself, fails the test."""
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not on the PATH")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=path, args=quiet) as browser:
        page, problems = browser.new_page(offline=True), []
        page.on("pageerror", problems.append)
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:", "blob:")) or problems.append(request.url),
        )
        yield page
    assert not problems

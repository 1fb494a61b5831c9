import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import Error, sync_playwright

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="package")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("NSV_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    with sync_playwright() as playwright:
        try:
            launched = playwright.chromium.launch(executable_path=path, args=QUIET)
        except Error as error:
            how = "install Chromium, run `playwright install chromium` in .venv, or set NSV_CHROMIUM"
            (pytest.fail if os.environ.get("CI") else pytest.skip)(
                f"no browser: {how} ({error.message[:80]})"
            )
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    """A page that can reach only files and this machine. `page.problems` lists errors and other requests."""
    context = browser.new_context(viewport={"width": 1366, "height": 900})
    page = context.new_page()
    page.set_default_timeout(120_000)
    page.problems = []

    def refuse(route):
        page.problems.append(f"outside request: {route.request.url}")
        route.abort()

    context.route(lambda url: url.startswith("http") and "//127.0.0.1:" not in url, refuse)
    page.on("pageerror", lambda error: page.problems.append(str(error)))
    page.on("console", lambda note: note.type == "error" and page.problems.append(note.text))
    yield page
    context.close()


@pytest.fixture(scope="package")
def site(project) -> Path:
    """The folder of the built book. NSV_CHAPTERS=word,word builds only some chapters."""
    from nsv._book.site import build

    return build(project, *filter(None, os.environ.get("NSV_CHAPTERS", "").split(","))).parent

"""Shared by the tests and by nbval."""

import os
import shutil
from contextlib import ExitStack

import pytest

from epimodels.driver.environment import isolated

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
NO_CALLS_HOME = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def pytest_configure(config):
    """nbval's kernels get the environment in which the notebooks were stored."""
    stack = ExitStack()
    stack.enter_context(isolated())
    config.add_cleanup(stack.close)


@pytest.fixture(scope="module")
def chromium():
    """A headless Playwright browser. Without one, skips the test, or fails it in CI."""
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("EPIMODELS_REQUIRE_BROWSER") else pytest.skip
        stop("No Chromium on PATH, so the browser test did not run. Install chromium.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=NO_CALLS_HOME)
        yield browser
        browser.close()

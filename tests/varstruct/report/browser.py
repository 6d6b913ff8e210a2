"""Opening a page in headless Chromium."""

import os
import shutil
from contextlib import contextmanager

import pytest
from selenium import webdriver

_FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"


def chromium(width=1200):
    """A driver, for a with block."""
    browser, driver = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in [*_FLAGS.split(), "disable-sync", "disable-dev-shm-usage", f"window-size={width},900"]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def fits(page):
    return page.execute_script("return document.documentElement.scrollWidth <= window.innerWidth")


@contextmanager
def open_page(path, width=1200):
    """Yield a driver that shows a report; on leaving, assert that it fetched nothing, logged nothing and fits."""
    with chromium(width) as page:
        page.get(path.resolve().as_uri())
        yield page
        assert page.get_log("browser") == []
        assert page.execute_script("return performance.getEntriesByType('resource').length") == 0
        assert fits(page)

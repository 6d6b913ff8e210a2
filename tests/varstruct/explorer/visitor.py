"""Running the explorer, and using its page as a person would."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass

from selenium.webdriver import Chrome, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait


@contextmanager
def explorer(*arguments, **options):
    """Yield the address of `varstruct explore`, and its process. Ctrl-C must then end it quietly."""
    command = [sys.executable, "-m", "varstruct", "explore", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process.stdout.readline().strip(), process
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=60)
            assert (process.returncode, errors.splitlines()[1:]) == (0, []), errors
        finally:
            process.kill()


@dataclass
class Visitor:
    page: Chrome

    def find(self, selector):
        return self.page.find_element(By.CSS_SELECTOR, selector)

    def find_all(self, selector):
        return self.page.find_elements(By.CSS_SELECTOR, selector)

    def read(self, selector):
        """The text of every match."""
        script = "return [...document.querySelectorAll(arguments[0])].map((part) => part.textContent)"
        return self.page.execute_script(script, selector)

    def wait(self, condition):
        try:
            return WebDriverWait(self.page, 60, 0.05).until(lambda _: condition())
        except Exception as error:
            error.add_note(str(self.read("#mistake, #warnings, #outcome, #downloaded")))
            raise

    def wait_for(self, selector, words=""):
        """Until a match shows these words, and does not belong to an earlier input."""
        current = f"{selector}:not(.stale, .stale *)"
        return self.wait(lambda: next((text for text in self.read(current) if text and words in text), None))

    def type(self, text, selector="#text"):
        self.find(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, text)

    def choose(self, selector, option):
        Select(self.find(selector)).select_by_visible_text(option)

    def plotted(self, name, trace=-1):
        script = "const { x, y } = document.getElementById(arguments[0]).data.at(arguments[1]); return [x, y]"
        return self.page.execute_script(script, f"plot-{name}", trace)

    def picture(self, path, width, height=None):
        """Of the whole page, unless a height is given."""
        for _ in range(2):  # the height follows the width
            tall = height or self.page.execute_script("return document.body.scrollHeight")
            metrics = {"width": width, "height": tall, "deviceScaleFactor": 1, "mobile": False}
            self.page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
            self.page.execute_async_script("setTimeout(arguments[0], 400)")  # the charts resize after a pause
        self.page.save_screenshot(str(path))

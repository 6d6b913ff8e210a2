"""Take the README's picture of the explorer: `python -m tests.varstruct.explorer.picture`."""

from pathlib import Path

from tests.varstruct.explorer.visitor import Visitor, explorer
from tests.varstruct.report.browser import chromium

SCHEME = "damping: 1, s/(s + x - tau);\nbreakpoints: tau;\ntau=0.9551; s=0.05"

if __name__ == "__main__":
    with explorer() as (address, _), chromium(1440) as page:
        page.get(address)
        visitor = Visitor(page)
        visitor.wait_for("#paths")
        visitor.type(SCHEME)
        visitor.wait_for("#paths", "65,536")
        visitor.wait_for("#verdicts summary", "Verdicts:")
        page.execute_cdp_cmd("Emulation.setScrollbarsHidden", {"hidden": True})
        visitor.picture(Path(__file__).parents[3] / "docs/explorer.png", 1440, 790)

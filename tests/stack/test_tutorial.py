"""The tutorial's last part. Its first two need the demo, and are in `test_demo.py`."""

import re
import shlex

from tests.stack import tutorial
from tests.stack.running import Stack


def test_the_tutorial_leads_from_an_empty_home_to_a_flagged_trade(tmp_path, browse):
    site = Stack(tmp_path / "home").start()
    try:
        with browse(site, **tutorial.DESK) as page:
            tutorial.your_own_file(page, site.log.read_text())
        text = tutorial.FOLDER.with_suffix(".md").read_text().replace("\\\n", "")
        [command] = re.findall(r"tapewatch (load .*)", text)
        assert "6 rows of trades, 0 new" in site.run(*shlex.split(command), cwd=tutorial.FOLDER.parents[1]).stdout
    finally:
        site.stop()

import subprocess
import sys

import pytest

VISIT = """
import sys, httpx
from flexm.tasks.cluster.connect import connect

with connect(workers=1, dashboard=True) as client:
    assert client.submit(abs, -1).result() == 1
    assert "bokeh" not in sys.modules
    with httpx.Client(trust_env=False, follow_redirects=True, timeout=60) as browser:
        for page in ("status", "", "workers", "static/js/bokeh.min.js"):
            answer = browser.get(client.dashboard_link.removesuffix("status") + page)
            assert "Bokeh" in answer.raise_for_status().text
        assert browser.get(client.dashboard_link + "/nothing").status_code == 404
"""


@pytest.mark.processes
def test_the_dashboard_is_loaded_by_its_first_visit():
    done = subprocess.run([sys.executable, "-c", VISIT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

import subprocess
import sys

import pytest

VISIT = """
import httpx
from flexm.tasks.cluster.connect import connect

with connect(workers=1, dashboard=True) as client:
    assert client.submit(abs, -1).result() == 1
    assert client.dashboard_link.startswith("http://127.0.0.1:")
    with httpx.Client(trust_env=False, follow_redirects=True, timeout=60) as browser:
        for page in ("status", "", "workers", "static/js/bokeh.min.js"):
            answer = browser.get(client.dashboard_link.removesuffix("status") + page)
            assert "Bokeh" in answer.raise_for_status().text
        assert browser.get(client.dashboard_link + "/nothing").status_code == 404
"""


@pytest.mark.processes
def test_a_local_cluster_serves_its_dashboard_on_loopback():
    done = subprocess.run([sys.executable, "-c", VISIT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

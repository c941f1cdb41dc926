import threading
import time

from flexm.storage.store import Store
from flexm.tasks.cluster.graph import Graph
from flexm.tasks.cluster.progress import no_progress

SECOND_HAS_RUN = threading.Event()


def wait_for_the_second():
    return SECOND_HAS_RUN.wait(10)


def be_the_second():
    SECOND_HAS_RUN.set()
    return "second"


def test_an_idle_worker_goes_on_to_the_next_graph(client, tmp_path):
    first, second = Graph(Store(tmp_path)), Graph(Store(tmp_path))
    first.output("first", 0, wait_for_the_second)
    second.output("second", 0, be_the_second)
    first.submit(client)
    second.submit(client)
    assert first.compute(client, "first", no_progress) == [True]
    assert second.compute(client, "second", no_progress) == ["second"]


def test_a_withdrawn_graph_leaves_the_cluster(client, tmp_path):
    graph = Graph(Store(tmp_path))
    graph.output("unwanted", 0, int)
    graph.submit(client)
    assert graph.tasks.keys() & client.futures.keys()
    graph.withdraw()
    deadline = time.monotonic() + 10
    while graph.tasks.keys() & client.futures.keys():
        assert time.monotonic() < deadline
        time.sleep(0.01)

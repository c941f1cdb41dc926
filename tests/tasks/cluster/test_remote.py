"""A separate scheduler and workers, with TLS, writing to S3 as moto plays it on loopback."""

import signal
from contextlib import ExitStack

import pytest
import s3fs
from distributed import Client, Security
from flexm.storage.files import lock
from flexm.storage.files.addresses import storage_path
from flexm.storage.results.commit import recover
from flexm.storage.results.folder import ResultsFolder

from flexm import FlexmError, run_study
from tests.data import DUMMY_AWS, assert_same_results, command, write_study
from tests.processes import LOOPBACK, free_port, listening, running, wait_for

pytestmark = pytest.mark.processes

SECRET = DUMMY_AWS["AWS_SECRET_ACCESS_KEY"]
BACKTEST = """models = ["flexm"]
first_forecast = 201
refit_every = 1
[bootstrap]
parameters = "flexm"
replications = 40"""


@pytest.fixture(scope="module")
def aws():
    with running("moto.server", "-H", "127.0.0.1", "-p", port := free_port()):
        wait_for(lambda: listening(port))
        yield {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}", **DUMMY_AWS}


@pytest.fixture(scope="module")
def bucket(aws):
    files = s3fs.S3FileSystem(
        key="testing", secret=SECRET, endpoint_url=aws["AWS_ENDPOINT_URL"], use_listings_cache=False
    )
    files.mkdir("risk")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("flexm.storage.files.bucket._s3", lambda: files)
        yield files


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    """Dask's own settings for TLS, with a certificate made for this test."""
    made, folder = Security.temporary(), tmp_path_factory.mktemp("tls")
    (folder / "cert").write_text(made.tls_ca_file)
    (folder / "key").write_text(made.tls_client_key)
    settings = {"REQUIRE_ENCRYPTION": "True", "TLS__CA_FILE": folder / "cert"}
    for role in ("CLIENT", "SCHEDULER", "WORKER"):
        settings |= {f"TLS__{role}__{part.upper()}": folder / part for part in ("cert", "key")}
    return made, {f"DASK_DISTRIBUTED__COMM__{key}": value for key, value in settings.items()}


@pytest.fixture(scope="module")
def scheduler(tls):
    address = f"tls://127.0.0.1:{(port := free_port())}"
    with running("dask", "scheduler", *LOOPBACK, "--protocol", "tls", "--port", port, **tls[1]):
        wait_for(lambda: listening(port))
        with Client(address, security=tls[0], set_as_default=False) as client:
            yield address, client


def worker(scheduler, tls, **settings):
    return running(
        "dask",
        "worker",
        scheduler[0],
        *LOOPBACK,
        "--nthreads",
        1,
        "--no-nanny",
        **tls[1],
        **settings,
    )


def test_a_remote_run_equals_the_local_one_though_a_worker_dies(
    tmp_path, weekly, client, aws, bucket, tls, scheduler
):
    study = write_study(tmp_path, weekly.iloc[:, :2], BACKTEST)
    run_study(study, tmp_path / "local", scheduler=client)
    arguments = ["run", study, "--direct", "--out", "s3://risk/a", "--scheduler", scheduler[0]]
    with ExitStack() as stack:
        workers = [stack.enter_context(worker(scheduler, tls, **aws)) for _ in range(3)]
        scheduler[1].wait_for_workers(3, timeout=120)
        run = stack.enter_context(running("flexm", *arguments, **aws, **tls[1]))
        wait_for(lambda: run.poll() is not None or any(scheduler[1].processing().values()))
        workers[0].kill()
        assert run.wait(240) == 0, run.output()
        assert all(worker.poll() is None for worker in workers[1:])
        printed = "".join(process.output() for process in [run, *workers])
    bucket.get("risk/a", str(tmp_path / "remote"), recursive=True)
    assert_same_results(tmp_path / "remote", tmp_path / "local")
    assert not list(tmp_path.glob("remote/.flexm*"))
    stored = b"".join(path.read_bytes() for path in tmp_path.glob("remote/**/*") if path.is_file())
    assert SECRET not in printed
    assert SECRET.encode() not in stored


def test_a_run_killed_while_it_replaces_results_in_s3_is_completed(
    tmp_path, weekly, client, aws, bucket
):
    backtest = 'models = ["ewma"]\nfirst_forecast = 201\nrefit_every = 1'
    run_study(write_study(tmp_path, weekly[:350], backtest), tmp_path / "local", scheduler=client)
    store = tmp_path / "local/results.zarr"
    bucket.put(str(store), "risk/b/results.zarr", recursive=True)
    arguments = ["run", study := write_study(tmp_path, weekly, backtest), "--out", "s3://risk/b"]
    with running("tests.faulty", "kill", "copy_files", 2, *arguments, "--direct", **aws) as run:
        assert run.wait(240) == -signal.SIGKILL, run.output()
    assert not bucket.exists("risk/b/results.zarr/models/ewma/zarr.json")
    assert bucket.exists("risk/b/.flexm-lock")
    with (folder := ResultsFolder(storage_path("s3://risk/b"))).locked():
        recover(folder)  # as the next run does first
    run_study(study, tmp_path / "local", scheduler=client)
    bucket.get("risk/b", str(tmp_path / "remote"), recursive=True)
    assert_same_results(tmp_path / "remote", tmp_path / "local")


def test_a_lease_is_kept_while_it_is_renewed_and_lapses_otherwise(bucket, monkeypatch):
    monkeypatch.setattr(lock, "_RENEW_SECONDS", 0.1)
    monkeypatch.setattr(lock, "_LAPSE_SECONDS", 2.0)
    lease, elsewhere = (
        storage_path("s3://risk/c/lock"),
        b'{"token": "x", "machine": "m", "process": 1}',
    )
    with lock.locked(lease, "c") as confirm:
        with pytest.raises(FlexmError, match=r"Another run \(process"), lock.locked(lease, "c"):
            pass
        confirm()
    lease.write(elsewhere)
    monkeypatch.setattr(lock, "_RENEW_SECONDS", 4.0)
    with lock.locked(lease, "c") as confirm:
        lease.write(elsewhere)
        with pytest.raises(FlexmError, match="Another run"):
            confirm()
    assert lease.read() == elsewhere


@pytest.mark.parametrize("fault", ["no usable flexm", "is out of reach of the worker"])
def test_a_bad_worker_is_named_before_any_work(
    tmp_path, weekly, aws, bucket, tls, scheduler, fault
):
    (tmp_path / "flexm.py").write_text("")
    without_keys = {key: value for key, value in aws.items() if "ACCESS_KEY" not in key}
    settings = {**aws, "cwd": tmp_path} if "flexm" in fault else without_keys
    wait_for(lambda: not scheduler[1].nthreads())
    with worker(scheduler, tls, **settings):
        scheduler[1].wait_for_workers(1, timeout=120)
        with pytest.raises(FlexmError, match=fault):
            run_study(write_study(tmp_path, weekly), "s3://risk/d", scheduler=scheduler[1])
    assert not bucket.exists("risk/d/.flexm-unfinished/results.zarr")


def test_a_scheduler_with_tls_refuses_a_run_without_it(tmp_path, weekly, scheduler):
    done = command("run", write_study(tmp_path, weekly), "--direct", "--scheduler", scheduler[0])
    assert done.returncode == 1
    assert "Dask's TLS settings" in done.stderr
    assert "Traceback" not in done.stderr

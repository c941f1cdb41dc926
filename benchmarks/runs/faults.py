"""Failed file operations and damaged files, at more points than the tests have time for.

python -m benchmarks.runs.faults [disk | s3 | damage]
"""

import logging
import random
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

from flexm.tasks.cluster.connect import connect

import flexm
from tests.faults.damage import WAYS, by_sort, damage, is_found, rich_study
from tests.faults.sites import DiskSite, on_disk, on_moto
from tests.faults.sweep import small_run, sweep, whole_study, without_log

from ..common import finish, verdict


def report(what, tally):
    """`sweep` raises an error at the first point that fails."""
    for part in (1, 2):
        counts = Counter()
        for key, number in tally.items():
            counts[key[part]] += number
        print("    ", dict(counts))
    print(f"ok   {what}: {tally.total():,} points", flush=True)


def disk(folder, client):
    with on_disk(folder / "out") as site:
        report("the commit on disk", sweep(site, small_run, seed=1))
        report("a study on disk", sweep(site, partial(whole_study, client=client), 8, seed=1))


def s3(folder, client):
    with on_moto() as site:
        report("the commit in S3", sweep(site, small_run, 20, seed=1))
        report("a study in S3", sweep(site, partial(whole_study, client=client), 2, seed=1))


def damaged_files(folder, client):
    study, site, rng = rich_study(folder), DiskSite(out := folder / "out"), random.Random(1)
    flexm.run_study(study, out, scheduler=client)
    (out / ".flexm-lock").unlink(missing_ok=True)
    clean = site.files()
    found = [is_found(out, name, way, rng) for name in clean for way in WAYS]
    figure = f"{sum(found):,} of {len(found):,}, in {len(clean):,} files"
    verdict("single faults that verify names", figure, "all", all(found))
    mended = []
    for names in by_sort(clean):
        site.reset(clean)
        damage(out / rng.choice(names), WAYS[len(mended) % 3], rng)
        flexm.run_study(study, out, scheduler=client)
        same = without_log(site.files()) == without_log(clean)
        mended.append(same and flexm.verify_results(out).ok)
    verdict("those that a rerun mends", f"{sum(mended)} of {len(mended)}", "all", all(mended))


if __name__ == "__main__":
    logging.getLogger("flexm").setLevel(logging.ERROR)
    parts = {"disk": disk, "s3": s3, "damage": damaged_files}
    with connect(workers=2) as client:
        for part in sys.argv[1:] or parts:
            with tempfile.TemporaryDirectory() as name:
                parts[part](Path(name), client)
    finish()

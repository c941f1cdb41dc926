"""`flexm`, with a fault: python -m tests.faulty FAULT PATTERN COUNT run ...

The fault strikes at the COUNT-th write or rename of a path that matches the PATTERN.
"""

import os
import re
import resource
import signal
import sys
import time

from flexm.cli.main import main
from flexm.storage.files.bucket import Bucket
from flexm.storage.files.disk import Disk
from flexm.tasks.cluster import sizing

fault, pattern, count = (sys.argv.pop(1) for _ in range(3))
matches = []


def strike():
    if fault == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    elif fault == "hang":
        print("hanging", flush=True)
        time.sleep(300)
    elif fault == "full":  # from here on, the system refuses to write any but tiny files
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))


def watch(owner, name):
    method = getattr(owner, name)

    def watched(place, *arguments):
        if re.search(pattern, f"{name} {place}"):
            matches.append(place)
            if len(matches) == int(count):
                strike()
        return method(place, *arguments)

    setattr(owner, name, watched)


for target in [(Disk, "write"), (Disk, "rename"), (Disk, "remove"), (Bucket, "copy_files")]:
    watch(*target)
sizing._WORTH_PROCESSES = -1.0 if fault == "processes" else 1e9
main()

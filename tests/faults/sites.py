"""A folder on disk, and one in S3 as moto plays it on loopback, whose operations can fail.

The faults strike below flexm: in Python's own calls to the system, and in the HTTP replies.
"""

import builtins
import errno
import io
import logging
import os
import re
import shutil
import threading
from collections import Counter
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from urllib.parse import unquote

import pytest
from flexm.storage.files import bucket, lock, paths

from tests.data import DUMMY_AWS

#: passing: fails once, and may be retried. hard: fails once, for good. outage: nothing works from
#: then on. unconfirmed: is done, and said to have failed. absent: says that the file is not there.
MANNERS = {
    **dict.fromkeys(["list", "read"], ("passing", "hard", "outage", "absent")),
    **dict.fromkeys(
        ["write", "link", "rename", "delete"], ("passing", "hard", "outage", "unconfirmed")
    ),
    "sync": ("passing", "hard", "outage"),
}


class Site:
    """Counts operations by their kind and the sort of file, and fails the one that is `armed`."""

    def __init__(self):
        self._lock = threading.Lock()
        self.arm()

    def arm(self, kind=None, sort=None, number=0, manner=None):
        self.armed, self.manner, self.struck, self.seen = (
            (kind, sort, number),
            manner,
            False,
            Counter(),
        )

    def fault(self, kind, name):
        """Return the manner in which this operation fails, if it does."""
        top = "/".join(name.strip("/").split("/")[:3])
        sort = re.sub(r"[0-9a-f]{8,}|\d+|(?<=tables/).*", "", top)
        with self._lock:
            self.seen[kind, sort] += 1
            now = (kind, sort, self.seen[kind, sort]) == self.armed
            self.struck |= now
            return self.manner if now or (self.struck and self.manner == "outage") else None


class DiskSite(Site):
    kinds = tuple(MANNERS)

    def __init__(self, folder):
        super().__init__()
        self.url = str(folder)

    def files(self):
        files = filter(Path.is_file, Path(self.url).rglob("*"))
        return {path.relative_to(self.url).as_posix(): path.read_bytes() for path in files}

    def reset(self, files):
        shutil.rmtree(self.url, ignore_errors=True)
        for name, data in files.items():
            Path(self.url, name).parent.mkdir(parents=True, exist_ok=True)
            Path(self.url, name).write_bytes(data)

    def watch(self, patch, owner, name, kind_of):
        real = getattr(owner, name)

        def call(path=".", *arguments, **options):
            if isinstance(path, int):
                full = os.readlink(f"/proc/self/fd/{path}")
            elif (folder := options.get("dir_fd")) is not None:
                full = os.path.join(os.readlink(f"/proc/self/fd/{folder}"), path)
            else:
                full = os.fsdecode(path)
            kind = kind_of if isinstance(kind_of, str) else kind_of(*arguments, **options)
            manner = full.startswith(self.url) and self.fault(kind, full[len(self.url) :])
            if not manner or manner == "unconfirmed":
                result = real(path, *arguments, **options)
            if manner:
                code = {"hard": errno.EACCES, "absent": errno.ENOENT}.get(manner, errno.ESTALE)
                raise OSError(code, os.strerror(code), full)
            return result

        patch.setattr(owner, name, call)


_CALLS = {
    "list": ["scandir", "listdir", "stat", "lstat"],
    "write": ["mkdir"],
    "link": ["link"],
    "rename": ["rename", "replace"],
    "delete": ["unlink", "rmdir"],
    "sync": ["fsync"],
}


@contextmanager
def on_disk(folder):
    site = DiskSite(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(paths, "_WAITS", (0, 0, 0))
        for kind, names in _CALLS.items():
            for name in names:
                site.watch(patch, os, name, kind)
        for owner in (builtins, io):
            site.watch(
                patch, owner, "open", lambda mode="r", *_, **__: "read" if "r" in mode else "write"
            )
        yield site


class S3Site(Site):
    """S3 has no rename. A commit copies, which counts as a link here, and deletes."""

    kinds = ("list", "read", "write", "link", "delete")
    url = "s3://faults/out"

    def __init__(self):
        from moto.core import DEFAULT_ACCOUNT_ID
        from moto.moto_server.werkzeug_app import create_backend_app
        from moto.s3.models import s3_backends

        super().__init__()
        self._moto, self._backend = create_backend_app("s3"), s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
        if "faults" not in self._backend.buckets:
            self._backend.create_bucket("faults", "us-east-1")
        #: May rewrite a reply's body.
        self.edit = lambda body: body

    def files(self):
        keys = self._backend.get_bucket("faults").keys
        return {name.removeprefix("out/"): keys[name].value for name in list(keys)}

    def reset(self, files):
        for name in self.files():
            self._backend.delete_object("faults", f"out/{name}")
        for name, data in files.items():
            self._backend.put_object("faults", f"out/{name}", data)

    def __call__(self, environ, start_response):
        from werkzeug import Request, Response

        request = Request(environ)
        body = request.get_data()
        environ["wsgi.input"] = io.BytesIO(body)
        name, method = request.path.removeprefix("/faults"), request.method
        if "delete" in request.args:
            kind, name = "delete", re.search(r"<Key>(.*?)</Key>", body.decode())[1]
        elif "list-type" in request.args or method == "HEAD":
            kind, name = "list", unquote(request.args.get("prefix", name))
        elif "x-amz-copy-source" in request.headers:
            kind = "link"
        else:
            kind = {"GET": "read", "PUT": "write", "DELETE": "delete"}[method]
        manner = self.fault(kind, name.lstrip("/").removeprefix("out"))
        if not manner or manner == "unconfirmed":
            reply = Response.from_app(self._moto, environ, buffered=True)
            if method != "HEAD":
                reply.set_data(self.edit(reply.get_data()))
        if manner:
            refusals = {"hard": (403, "AccessDenied"), "absent": (404, "NoSuchKey")}
            status, code = refusals.get(manner, (500, "InternalError"))
            text = f"<Error><Key>{name}</Key><Code>{code}</Code><Message>{code}</Message></Error>"
            if "delete" in request.args and manner != "outage":  # as S3 reports a single key
                status, text = 200, f"<DeleteResult>{text}</DeleteResult>"
            reply = Response(text, status)
        return reply(environ, start_response)


@contextmanager
def s3_at(port):
    """Point flexm at this port on loopback, and leave all retries to it."""
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_MAX_ATTEMPTS": "1",
        **DUMMY_AWS,
    }
    import s3fs

    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in settings.items():
            patch.setenv(name, value)
        patch.setattr(paths, "_WAITS", (0, 0, 0))
        patch.setattr(lock, "_LAPSE_SECONDS", 0.1)
        patch.setattr(bucket, "_s3", cache(bucket._s3.__wrapped__))
        s3fs.S3FileSystem.clear_instance_cache()
        yield


@contextmanager
def on_moto():
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, site := S3Site(), threaded=True)
    (thread := threading.Thread(target=server.serve_forever, args=[0.05])).start()
    try:
        with s3_at(server.port):
            site.reset({})
            yield site
    finally:
        server.shutdown()
        thread.join()

"""Turns a path or an S3 URL that a user gives into a StoragePath."""

import os
import re
from pathlib import Path

from ...common.errors import InputError
from .bucket import Bucket
from .disk import Disk
from .paths import StoragePath

#: "s3:/bucket" is accepted too, because Path() turns the two slashes of a URL into one.
_URL = re.compile(r"(?i)(?:s3:/+|(?P<other>[a-z][a-z0-9+.-]+)://)(?P<rest>.*)")


def storage_path(address: str | os.PathLike[str] | StoragePath) -> StoragePath:
    """Return the file or folder at a path or at an s3:// URL."""
    if isinstance(address, StoragePath):
        return address
    url = _URL.match(os.fspath(address))
    if not url:
        return Disk(str(Path(address).absolute()))
    if url["other"]:
        raise InputError(
            f"Results cannot go to {url['other']}:// URLs. Give a folder or an s3:// URL."
        )
    if not re.fullmatch(r"[\w.-]+(/[^@?#*\[\]]*)?", url["rest"]):
        raise InputError(
            "An S3 URL must be plain, as in s3://bucket/folder. Give credentials through the "
            "AWS environment variables, a profile or a role."
        )
    return Bucket(f"s3://{url['rest'].rstrip('/')}")

"""Windows's rule that a mapped file cannot be deleted or replaced, nor its folder renamed, on Linux."""

import errno
import os
from pathlib import Path


def forbid_changing_mapped_files(patch=setattr):
    def check(path, dir_fd=None):
        path = os.path.realpath(os.fsdecode(path) if dir_fd is None else f"/proc/self/fd/{dir_fd}/{path}")
        maps = Path("/proc/self/maps").read_text()
        if f" {path}\n" in maps or f" {path}/" in maps:
            raise PermissionError(errno.EACCES, "The file is in use", path)

    def unlink(path, *, dir_fd=None, real=os.unlink):
        check(path, dir_fd)
        real(path, dir_fd=dir_fd)

    def replace(source, target, real=os.replace):
        check(source)
        check(target)
        real(source, target)

    for name, function in ("unlink", unlink), ("replace", replace), ("rename", replace):
        patch(os, name, function)

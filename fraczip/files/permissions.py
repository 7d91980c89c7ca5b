"""Who may open a file, and how to make another that is open to nobody more.

The group's permission bits mean something only together with the group and, on Linux, with the
access control list (ACL), whose mask they then are. So those three travel together.
"""

import contextlib
import os
import stat
from collections.abc import Iterable
from typing import NamedTuple

_ACL = "system.posix_acl_access"
_NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)


class Access(NamedTuple):
    """The most that a file may allow. The default leaves it to the umask."""

    mode: int = 0o777
    group: int | None = None  # It is None where the group has no more or less than the others.
    acl: bytes = b""

    def for_any_group(self) -> "Access":
        """Return what is safe whichever group a file has: what everybody was allowed."""
        common = 0 if self.acl else (self.mode >> 3) & self.mode & 0o007
        return Access((self.mode & 0o700) | (common << 3) | common)

    def exceeds(self, limit: "Access") -> bool:
        """Say whether this lets a class of users read that `limit` does not."""
        readers = limit.mode | (stat.S_IRGRP if limit.mode & stat.S_IROTH else 0)
        return bool(self.mode & ~readers & (stat.S_IRGRP | stat.S_IROTH))


def access_of(file: str | int) -> Access | None:
    """Return None for what is absent, and for a pipe or device, whose mode is not its data's."""
    try:
        status = os.stat(file)
    except OSError:
        return None
    if not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
        return None
    acl = b""
    with contextlib.suppress(OSError, AttributeError):  # Most files and systems have none.
        acl = os.getxattr(file, _ACL)
    access = Access(status.st_mode & 0o777, status.st_gid, acl)
    return Access(access.mode) if access.for_any_group().mode == access.mode and not acl else access


def strictest(files: Iterable[str | int]) -> Access:
    """Return what all of these files allow."""
    found = [access for access in map(access_of, files) if access]
    if len({(access.group, access.acl) for access in found if access.group is not None}) > 1:
        found = [access.for_any_group() for access in found]
    limit = next((access for access in found if access.group is not None), Access())
    for access in found:
        limit = limit._replace(mode=limit.mode & access.mode)
    return limit


def create_file(path: str, limit: Access) -> int:
    """Return the descriptor of a new file within the limit and the umask. Its owner may write."""
    descriptor = os.open(path, _NEW_FILE, (limit.mode & 0o066) | 0o600)
    if limit.group is None:
        return descriptor
    # That file only showed what the umask leaves; asking the system would race with other threads.
    # It cannot be used, as a member of the wrong group may have opened it already.
    mode = os.fstat(descriptor).st_mode & 0o777
    os.close(descriptor)
    os.unlink(path)
    return create_file_like(path, limit._replace(mode=mode))


def create_file_like(path: str, access: Access) -> int:
    """Return the descriptor of a new file with just this access, whatever the umask."""
    descriptor = os.open(path, _NEW_FILE, 0o600)
    _grant(descriptor if os.chmod in os.supports_fd else path, access)
    return descriptor


def create_folder(path: str, limit: Access) -> None:
    """Make a folder within the limit and the umask, unless it exists."""
    with contextlib.suppress(FileExistsError):
        os.mkdir(path, limit.mode | 0o700)
        if limit.group is not None:
            _grant(path, limit._replace(mode=stat.S_IMODE(os.stat(path).st_mode)))


def _grant(file: str | int, access: Access) -> None:
    if access.group is not None:
        try:
            os.chown(file, -1, access.group)
            _set_acl(file, access.acl)
        except (OSError, AttributeError):  # We are not in that group, or there are no groups here.
            access = access.for_any_group()
    with contextlib.suppress(OSError):  # Some file systems, such as FAT, have no permissions.
        os.chmod(file, access.mode)


def _set_acl(file: str | int, acl: bytes) -> None:
    if acl:
        os.setxattr(file, _ACL, acl)
    else:
        with contextlib.suppress(OSError, AttributeError):
            os.removexattr(file, _ACL)  # The folder may have handed one down.

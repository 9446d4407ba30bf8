"""All that differs on Windows."""

import ntpath
import os
import re
import shlex
import stat
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

WINDOWS = os.name == "nt"
# Windows' own constants, which Python defines only there.
_NEW_PROCESS_GROUP = 0x200
_JUNCTION = 0xA0000003
# A file's path may have 259 characters and a folder's 247, and a temporary name needs room too.
_SHORT_PATH = 220
_PAUSES = (0.01, 0.05, 0.1, 0.25, 0.5, 1, 2, 4)


def command_line(*parts: object) -> str:
    """A command to paste into a POSIX shell, or on Windows into cmd or PowerShell."""
    if not WINDOWS:
        return shlex.join(map(str, parts))
    return " ".join(text if re.fullmatch(r"[\w\\/:.+-]+", text) else f'"{text}"' for text in map(str, parts))


def beyond_ctrl_c() -> dict[str, Any]:
    """Options of ``Popen`` for a child that the terminal's Ctrl-C must not reach."""
    return {"creationflags": _NEW_PROCESS_GROUP} if WINDOWS else {"start_new_session": True}


def extended(path: str) -> str:
    """The spelling of a Windows path that has no limit on its length."""
    if path.startswith("\\\\?\\"):
        return path
    whole = ntpath.abspath(path)
    return f"\\\\?\\UNC{whole[1:]}" if whole.startswith("\\\\") else f"\\\\?\\{whole}"


def long_path(path: Path) -> Path:
    """The same file, under a name that the system accepts however long it is."""
    return Path(extended(str(path))) if WINDOWS and len(str(path.absolute())) > _SHORT_PATH else path


def is_link(path: Path) -> bool:
    """A symbolic link, or a junction."""
    try:
        status = long_path(path).lstat()
    except OSError:
        return False
    return stat.S_ISLNK(status.st_mode) or getattr(status, "st_reparse_tag", 0) == _JUNCTION


def patiently(change: Callable[[], T]) -> T:
    """Windows and its file shares refuse to move or delete a file that a scanner or a reader has open."""
    for pause in _PAUSES:
        try:
            return change()
        except PermissionError:
            time.sleep(pause)
    return change()


def read_patiently(path: Path) -> bytes:
    """Windows also refuses to open a file in the moment when it is replaced."""
    for pause in _PAUSES[:4] if WINDOWS else ():
        try:
            return long_path(path).read_bytes()
        except PermissionError:
            time.sleep(pause)
    return long_path(path).read_bytes()

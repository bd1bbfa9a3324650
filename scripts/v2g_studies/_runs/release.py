"""Telling whether two installations of v2g-gym hold the same code."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import v2g_agents
import v2g_baselines
import v2g_gym

_TEXT_SUFFIXES = (".py", ".json")
_BINARY_SUFFIXES = (".npz",)


def digest_of_code(folders: Iterable[Path]) -> str:
    """Return a short hash of the source files, parameters and policies under `folders`.

    Git may write CRLF line ends on Windows. They count as LF, because the code is the same.
    """
    digest = hashlib.sha256()
    for folder in folders:
        for file in sorted(folder.rglob("*"), key=Path.as_posix):
            if file.suffix in _TEXT_SUFFIXES:
                digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
            elif file.suffix in _BINARY_SUFFIXES:
                digest.update(file.read_bytes())
    return digest.hexdigest()[:8]


_PACKAGE_FOLDERS = (
    Path(v2g_gym.__path__[0]),
    Path(v2g_baselines.__path__[0]),
    Path(v2g_agents.__path__[0]),
    Path(__file__).parents[1],
)
# It is taken at import, so it names the code that is running even if the files change later.
_CODE_DIGEST = digest_of_code(_PACKAGE_FOLDERS)


def release() -> str:
    """Return the version and a hash of the code, such as "1.1.0+3fa2c91b".

    The hash tells apart two checkouts that have the same version number.
    """
    return f"{v2g_gym.__version__}+{_CODE_DIGEST}"

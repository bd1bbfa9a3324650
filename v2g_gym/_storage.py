"""Writing files whole or not at all, and telling their formats and versions apart."""

import codecs
import os
import tomllib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from v2g_gym._errors import DataError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path to write to, which replaces `path` once the block has succeeded.

    So `path` never holds half a file, even after an error or a crash. Missing folders are made.
    """
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give the name of a file to write.")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}.partial{target.suffix}")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write `text` in UTF-8, whole or not at all. Its line endings are left as they are."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def read_toml(path: PathLike) -> dict[str, Any]:
    """Return the content of a TOML file.

    Tools on Windows may write UTF-16, or UTF-8 with a byte order mark, so both are accepted.
    """
    raw = Path(path).read_bytes()
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return tomllib.loads(raw.decode("utf-16" if is_utf16 else "utf-8-sig"))


@dataclass(frozen=True)
class Format:
    """A kind of file that users keep. Every release must open every earlier version."""

    kind: str
    """What messages call such a file, such as "menu"."""
    version: int
    """The version that this release writes, and the latest that it reads."""

    def header(self) -> dict[str, Any]:
        """Return the entries by which a file of this kind names its format and its version."""
        return {"format": f"v2g-gym {self.kind}", "version": self.version}

    def check(self, content: Any, path: PathLike) -> None:
        """Raise a `DataError` unless the parsed `content` is of this kind and a known version."""
        if not isinstance(content, dict) or content.get("format") != self.header()["format"]:
            raise DataError(f"{path} is not a v2g-gym {self.kind} file.")
        self.check_version(content.get("version"), path)

    def check_version(self, version: object, path: PathLike) -> None:
        """Raise a `DataError` that names `path`, unless this release can read `version`."""
        if not isinstance(version, int) or version < 1:
            raise DataError(f"{path}: its version must be a whole number, not {version!r}.")
        if version > self.version:
            raise DataError(
                f"{path} is a {self.kind} file of version {version!r}, and this release reads up "
                f"to version {self.version}. Upgrade v2g-gym."
            )

    @contextmanager
    def reading(self, path: PathLike, *more_errors: type[Exception]) -> Iterator[None]:
        """Turn the errors of reading a missing or damaged file into a `DataError` that names it.

        `more_errors` are those that this format's parser raises, beyond Python's usual ones.
        """
        usual_errors = (OSError, EOFError, KeyError, TypeError, ValueError)
        read_errors: tuple[type[Exception], ...] = (*usual_errors, *more_errors)
        try:
            yield
        except DataError:
            raise
        except FileNotFoundError:
            raise DataError(f"{path}: there is no such {self.kind} file.") from None
        except read_errors as error:
            cause = f"{error} is missing" if type(error) is KeyError else error
            raise DataError(f"{path} cannot be read as a {self.kind} file: {cause}") from error


def check_picture(path: PathLike) -> None:
    """Raise a `ValueError` unless `path` ends in the suffix of a picture that can be saved."""
    suffixes = (".png", ".svg", ".pdf")
    if Path(path).suffix.lower() not in suffixes:
        raise ValueError(f"{path}: a picture's name must end in {', '.join(suffixes)}.")

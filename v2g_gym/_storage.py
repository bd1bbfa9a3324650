"""Writing files whole or not at all, and telling their formats and versions apart."""

import os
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
    """Yield a scratch path that takes the place of `path` once the block has succeeded."""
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
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


@dataclass(frozen=True)
class Format:
    """A kind of file that users keep. Every release must open every earlier version."""

    kind: str
    version: int

    def header(self) -> dict[str, Any]:
        return {"format": f"v2g-gym {self.kind}", "version": self.version}

    def check(self, content: Any, path: PathLike) -> None:
        if not isinstance(content, dict) or content.get("format") != self.header()["format"]:
            raise DataError(f"{path} is not a v2g-gym {self.kind} file.")
        self.check_version(content.get("version"), path)

    def check_version(self, version: object, path: PathLike) -> None:
        if not isinstance(version, int) or version < 1:
            raise DataError(f"{path}: its version must be a whole number, not {version!r}.")
        if version > self.version:
            raise DataError(
                f"{path} is a {self.kind} file of version {version!r}, and this release reads up "
                f"to version {self.version}. Upgrade v2g-gym."
            )

    @contextmanager
    def reading(self, path: PathLike, *damage: type[Exception]) -> Iterator[None]:
        """Turn what a missing or damaged file raises, `damage` included, into a `DataError`."""
        faults: tuple[type[Exception], ...] = (OSError, EOFError, KeyError, TypeError, ValueError)
        faults += damage
        try:
            yield
        except DataError:
            raise
        except FileNotFoundError:
            raise DataError(f"{path}: there is no such {self.kind} file.") from None
        except faults as error:
            cause = f"{error} is missing" if type(error) is KeyError else error
            raise DataError(f"{path} cannot be read as a {self.kind} file: {cause}") from error


def check_picture(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (kinds := (".png", ".svg", ".pdf")):
        raise ValueError(f"{path}: a picture's name must end in {', '.join(kinds)}.")

"""Output paths: checked before the work, locked during it, and filled whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from jelsjax.files.text import PathLike
from jelsjax.vocabulary.errors import InputError

FIGURE_FORMATS = (".png", ".svg", ".pdf")


def check_output(output: PathLike, suffixes: Collection[str]) -> Path:
    """Return the path of an output, with its folder made and shown to be writable."""
    path = Path(output).expanduser()
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot tell the format of {path}: its name must end in {', '.join(suffixes)}.")
    if path.is_dir() and path.suffix.lower() != ".zarr":
        raise InputError(f"cannot write {path}: it is a folder.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from None
    return path


def beside(path: Path, purpose: str) -> Path:
    """A hidden name next to an output, so on the same file system."""
    return path.with_name(f".{path.name}.{purpose}")


def remove(path: Path) -> None:
    """Remove a file, or a folder in such a way that no half of it is ever left under its name."""
    if path.is_dir() and not path.is_symlink():
        doomed = beside(path, "removed")
        shutil.rmtree(doomed, ignore_errors=True)
        shutil.rmtree(path.rename(doomed))
    else:
        path.unlink(missing_ok=True)


@contextmanager
def appearing_whole(path: Path) -> Iterator[Path]:
    """Give a draft to write, and put it in the place of `path` once that has gone well."""
    path = path.resolve()
    draft = beside(path, f"draft{path.suffix}")
    remove(draft)
    try:
        yield draft
        if draft.is_dir():
            remove(path)
        else:
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        remove(draft)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs off an output. The system lets go of the lock however the process ends."""
    name = beside(path.resolve(), "lock")
    lock = filelock.FileLock(name, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another jelsjax run is writing {path}. Wait for it, or choose another output.") from None
    try:
        yield
    finally:
        if os.name == "posix":
            name.unlink(missing_ok=True)
        lock.release()

"""Whose is an existing output, and which study does it hold?

Zarr and NetCDF say so in their attributes. A table has nowhere to, so a note of what was written is kept in
the user's cache. Without the note a table is known by its header, and its study is unknown.
"""

import contextlib
import hashlib
import itertools
import json
from pathlib import Path
from typing import Any

from jelsjax.files.documents import check_version
from jelsjax.files.layout import holds_results
from jelsjax.files.sheets import open_sheet
from jelsjax.kernels.cache import private_folder
from jelsjax.results import store
from jelsjax.results.datasets import open_result
from jelsjax.vocabulary.errors import InputError, NewerFormatError


def claim(path: Path, signature: str | None, overwrite: bool) -> bool:
    """Return whether `path` holds this very study, to carry on with. Raise unless it may be written."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return False
    attrs = recorded(path)
    if attrs is None:
        raise InputError(f"{path} exists and jelsjax did not write it, so it is left alone. Choose another output.")
    check_version(attrs.get("format_version", 1), path)
    # A command that overwrites also carries on with its own unfinished work.
    if overwrite:
        return attrs.get("signature") == signature and not attrs.get("complete", 1)
    if signature is None or "signature" not in attrs:
        raise InputError(f"{path} exists. Choose another output, or pass --overwrite to replace it.")
    there, here = json.loads(attrs["signature"]), json.loads(signature)
    if differences := [key for key in {**there, **here} if there.get(key) != here.get(key)]:
        lines = [f"{key}: {there.get(key, 'none')} there, {here.get(key, 'none')} here" for key in differences[:12]]
        advice = "Choose another output, or pass --overwrite to replace it."
        raise InputError("\n  ".join([f"{path} holds a different study.", *lines]) + "\n" + advice)
    return True


def recorded(path: Path) -> dict[str, Any] | None:
    """Return what is known of an output that jelsjax wrote, and None for anything else."""
    if path.is_dir():
        attrs = store.read_attrs(path)
        return attrs if "jelsjax_kind" in attrs else None
    if path.suffix.lower() == ".nc":
        try:
            with open_result(path) as dataset:
                return dict(dataset.attrs)
        except NewerFormatError:
            raise
        except InputError:
            return None
    with contextlib.suppress(OSError, ValueError):
        if note := _note(path):
            return dict(json.loads(note.read_bytes()))
    with contextlib.suppress(InputError), open_sheet(path) as sheet:
        header, *rows = [*itertools.islice(sheet.rows, 20)] or [[]]
        if {"cycle", "reason"} <= set(header) and holds_results(header, rows):
            return {}
    return None


def remember(path: Path, attrs: dict[Any, Any]) -> None:
    """Note which study a table that was just written holds."""
    with contextlib.suppress(OSError):
        if path.suffix.lower() in (".csv", ".xlsx") and (note := _note(path)):
            note.write_text(json.dumps({key: attrs[key] for key in ("signature", "summary") if key in attrs}))


def _note(path: Path) -> Path | None:
    folder, status = private_folder("tables"), path.stat()
    identity = repr((str(path.resolve()), status.st_size, status.st_mtime_ns))
    return folder and folder / f"{hashlib.sha256(identity.encode()).hexdigest()}.json"

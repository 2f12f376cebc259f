"""Whose is an existing output, and which study does it hold?

Zarr and NetCDF say so in their attributes. A table has nowhere to, so a note of what was written is kept in
the user's cache. Without the note a table is known by its header, and its study is unknown.
"""

import contextlib
import hashlib
import itertools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jelsjax.files.documents import check_version
from jelsjax.files.layout import holds_results
from jelsjax.files.sheets import open_sheet
from jelsjax.kernels.cache import private_folder
from jelsjax.results import store
from jelsjax.results.datasets import open_result
from jelsjax.vocabulary.errors import InputError, NewerFormatError
from jelsjax.vocabulary.parameters import DEFAULTS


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
        return not attrs.get("complete", 1) and signature is not None and not differences(attrs, signature)
    if signature is None or "signature" not in attrs:
        raise InputError(f"{path} exists. Choose another output, or pass --overwrite to replace it.")
    if lines := differences(attrs, signature)[:12]:
        advice = "Choose another output, or pass --overwrite to replace it."
        raise InputError("\n  ".join([f"{path} holds a different study.", *lines]) + "\n" + advice)
    return True


def differences(attrs: Mapping[str, Any], signature: str) -> list[str]:
    """Say how the study of an output differs from another. A parameter that is newer than it has its default."""
    there, here = (DEFAULTS | json.loads(text) for text in (attrs.get("signature", "{}"), signature))
    if _same_policy(there.get("policy"), here.get("policy")):
        there["policy"] = here["policy"]
    keys = [key for key in {**here, **there} if there.get(key) != here.get(key)]
    return [f"{key}: {there.get(key, 'none')} there, {here.get(key, 'none')} here" for key in keys]


def _same_policy(there: str | None, here: str | None) -> bool:
    """A policy that was itself solved for differs in its last digits between releases and machines."""
    try:
        first, second = json.loads(there or ""), json.loads(here or "")
        return first.keys() == second.keys() and all(np.allclose(first[c], second[c], 1e-7, 1e-9) for c in first)
    except (ValueError, AttributeError):
        return False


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
            note.write_text(json.dumps({key: attrs[key] for key in ("signature", "summary", "study") if key in attrs}))


def _note(path: Path) -> Path | None:
    folder, status = private_folder("tables"), path.stat()
    identity = repr((str(path.resolve()), status.st_size, status.st_mtime_ns))
    return folder and folder / f"{hashlib.sha256(identity.encode()).hexdigest()}.json"

"""The options of a run, which change none of its numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from jelsjax.files.text import PathLike


@dataclass(frozen=True)
class Run:
    """Where and how a study is run."""

    output: PathLike | None = None
    overwrite: bool = False
    dry_run: bool = False
    workers: int | None = None
    scheduler: Any = None
    device: str | None = None
    progress: bool | None = None
    #: Whether the caller needs more than a summary of a result that has an output.
    wanted: bool = True

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Run":
        """Pick from a public function's arguments those that say how to run."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls) if field.name in arguments})

"""One scenario from a preset, a TOML file or a table."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from jelsjax.files.presets import PRESETS, read_preset
from jelsjax.files.tables import read_table
from jelsjax.files.text import FileOptions, PathLike, read_toml
from jelsjax.vocabulary.errors import InputError, NewerFormatError, log, unknown
from jelsjax.vocabulary.parameters import is_input
from jelsjax.vocabulary.version import FORMAT_VERSION

SCENARIO_KEYS = ("format_version", "title", "preset", "parameters")
DESIGN_KEYS = ("table", "sample", "one_at_a_time", "together", "grid")
STUDY_KEYS = (*SCENARIO_KEYS, "cycles", "method", "gap", "results", *DESIGN_KEYS)


def is_toml(source: PathLike) -> bool:
    return Path(source).suffix.lower() == ".toml"


def check_version(version: Any, what: object) -> None:
    """Refuse a file that a later jelsjax wrote."""
    if isinstance(version, bool | str) or version not in range(1, 10**6):
        raise InputError(f"{what}: format_version must be a whole number from 1, not {version!r}.")
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{what} has format version {version}, and this jelsjax reads up to {FORMAT_VERSION}. Upgrade jelsjax."
        )


def check_keys(table: Any, allowed: Collection[str], where: str) -> Mapping[str, Any]:
    """Return a TOML table whose keys are all `allowed`."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of names and values, not {table!r}.")
    for key in table:
        if key not in allowed:
            if "parameters" in allowed and is_input(str(key)):
                raise InputError(f"{where}: {key} is a parameter, so it belongs under [parameters].")
            raise InputError(f"{where}: {unknown('key', key, allowed)}")
    return table


def base_layers(document: Any, where: str) -> list[Mapping[str, Any]]:
    """Return the preset's values and the [parameters] of a scenario or study."""
    if isinstance(document, Mapping):
        check_version(document.get("format_version", 1), where)
    parameters = check_keys(document, STUDY_KEYS, where).get("parameters", {})
    check_keys(parameters, parameters if isinstance(parameters, Mapping) else (), f"{where}: [parameters]")
    return [read_preset(document.get("preset", "example1")), parameters]


def read_scenario(source: PathLike, options: FileOptions) -> list[Mapping[str, Any]]:
    """Return the layers of input values that a preset's name or a file gives."""
    path = Path(source)
    if not path.suffix and not path.is_file():
        if source not in PRESETS:
            raise InputError(f"there is no file {path}, and it is an {unknown('preset', str(source), PRESETS)}")
        return [read_preset(str(source))]
    if is_toml(path):
        document = read_toml(path, options.encoding)
        layers = base_layers(document, str(path))
        if ignored := [key for key in document if key not in SCENARIO_KEYS]:
            log.warning("%s is a study. Only its base scenario is used here, not %s.", path.name, ", ".join(ignored))
        return layers
    table = read_table(path, sheet=options.sheet, decimal=options.decimal, encoding=options.encoding)
    if (rows := len(next(iter(table.inputs.values())))) != 1:
        raise InputError(f"{path} holds {rows:,} scenarios, and this command takes one. Use `jelsjax sweep`.")
    if "cycle" in table.inputs:
        log.warning("%s: its cycle is not used here. Choose the cycle with --cycle.", path.name)
    return [{name: a.item() for name, a in table.inputs.items() if name != "cycle" and name not in table.blanks}]

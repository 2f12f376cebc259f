"""The scenarios and the study that ship inside the package."""

from importlib import resources
from typing import Any

from jelsjax.files.text import read_toml
from jelsjax.vocabulary.errors import choose
from jelsjax.vocabulary.keywords import documented
from jelsjax.vocabulary.parameters import DEFAULTS, describe

PRESETS = ("example1", "jaber", "market")
TEMPLATES = (*PRESETS, "study")


def _file(name: str) -> Any:
    return resources.files("jelsjax") / "presets" / f"{name}.toml"


def read_preset(name: str) -> dict[str, Any]:
    """Return what a preset changes in Example 1."""
    with resources.as_file(_file(choose("preset", name, PRESETS))) as path:
        return read_toml(path)["parameters"]


@documented
def init(preset: str = "example1") -> str:
    """Return a commented TOML file to start from.

    Parameters
    ----------
    preset
        A preset's name, for a scenario with every parameter, or "study".

    Returns
    -------
    str

    Examples
    --------
    >>> "truck_capacity = 2500" in jelsjax.init("market")
    True
    """
    text = _file(choose("preset", preset, TEMPLATES)).read_text(encoding="utf-8")
    if preset not in PRESETS:
        return text
    lines = [text.partition("[parameters]")[0] + "[parameters]"]
    for name, value in (DEFAULTS | read_preset(preset)).items():
        declared = describe(name)
        shown = f'"{value}"' if isinstance(value, str) else f"{value:.15g}"
        units = "hybrid, regular, green or best" if declared.valid is None else declared.units.removeprefix("1")
        comment = declared.meaning + f" [{units}]" * bool(units) + f", {declared.symbol}" * bool(declared.symbol)
        lines.append(f"{f'{name} = {shown}':<38}# {comment}")
    # Plain ASCII survives a shell's redirection on every platform.
    return "\n".join(lines).replace("²", "^2").replace("³", "^3").replace("·", "*") + "\n"

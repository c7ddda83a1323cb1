"""The studies that come with sid."""

from importlib.resources import files

from catalogs.common.problems import suggestion
from sid_core.errors import InputError


def bundled_study(name: str = "paper") -> str:
    """The text of the study file."""
    folder = files("catalogs.examples") / "studies"
    studies = {file.name.removesuffix(".yaml"): file for file in folder.iterdir()}
    if name not in studies:
        raise InputError(f"No study named '{name}' comes with sid. {suggestion(name, studies)}")
    return studies[name].read_text(encoding="utf-8")

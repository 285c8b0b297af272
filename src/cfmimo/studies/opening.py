"""From what a user names, which is a description, a TOML file or a preset, to its `Study`."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfmimo.files.tables.text import decode
from cfmimo.studies import presets
from cfmimo.studies.overrides import FILE_KEYS, overridden
from cfmimo.studies.study import Study
from cfmimo.support import checks, limits


def open_study(study: str | Path | Mapping[str, Any], changes: Mapping[str, Any] | None = None) -> Study:
    """From a description, a TOML file or a preset's name, with the `changes` that `run` takes."""
    if isinstance(study, Mapping):
        return Study(overridden(study, changes or {}, Path()))
    if not isinstance(study, str | Path):
        raise ValueError(
            f"study must be a dict, the path of a TOML file or a preset's name, not {type(study).__name__}."
        )
    path = Path(study)
    if not path.is_file():
        if str(study) not in presets.names():
            hint = checks.suggestion(study, presets.names())
            raise ValueError(
                f"'{study}' is neither a file nor a preset.{hint} The presets are: {', '.join(presets.names())}."
            )
        path = presets.path(str(study))
    text = ""
    try:
        limits.require_memory("it", 100 * path.stat().st_size, "Is it a study?")
        text, assumed = decode(path.read_bytes(), None)
        description = tomllib.loads(text)
    except ValueError as error:
        _refuse_backslashes(text, study)
        raise ValueError(f"{study} is not a valid TOML study: {error}") from None
    _refuse_backslashes(text, study)
    if assumed:
        checks.warn([f"{study} is not UTF-8, so its titles, labels and file names may be garbled. Save it as UTF-8."])
    given, former = {key for key, value in (changes or {}).items() if value is not None}, {}
    if path.parent == presets.FOLDER and "realizations" not in given:
        former = presets.former_settings(path.stem)
        if "tolerance" in given:  # a preset's number is what its figure needs, and no limit
            description.pop("realizations", None)
            former = {}
    return Study(overridden(description, changes or {}, path.parent), str(study), path.parent, former)


def _refuse_backslashes(text: str, study: str | Path) -> None:
    """Between double quotes, TOML reads the backslash of a Windows path as an escape, such as a tab or a letter."""
    keys = "|".join(FILE_KEYS)
    for key, value in re.findall(rf'(?m)^(?:[^#\n]*[\s{{,.])?({keys})\s*=\s*(\[[^\]]*|"[^"\n]*")', text):
        for _, name in re.findall(r"""('[^']*')|"([^"\n]*)\"""", value):
            if "\\" in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}", "", name):
                forward = re.sub(r"\\+", "/", name)
                raise ValueError(
                    f'{study}: TOML takes a backslash in "{name}" for an escape. Write the {key} with forward slashes, '
                    f'as in "{forward}", which works on Windows too.'
                )

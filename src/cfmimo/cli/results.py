"""The results that a command is given."""

from pathlib import Path

import xarray as xr

from cfmimo.files.results import load_result


def named_results(files: list[str]) -> dict[str | None, xr.Dataset]:
    """By what a legend calls them: nothing for one, else each file's name, with its folder if names repeat."""

    if len(set(files)) < len(files):
        raise ValueError(f"{max(files, key=files.count)} is given twice. Name each result once.")
    stems = [Path(file).stem for file in files]
    names = stems if len(set(stems)) == len(stems) else [file.removesuffix(".nc") for file in files]
    return {name if len(files) > 1 else None: load_result(file) for name, file in zip(names, files, strict=True)}

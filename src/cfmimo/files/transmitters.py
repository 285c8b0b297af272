"""Several files, each with the gains of its own APs, as one network."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cfmimo.files import words
from cfmimo.files.options import Contents


def join_aps(paths: Sequence[Path], parts: Sequence[Contents]) -> Contents:
    """An AP that its file does not name is named after the file. UEs are matched by label, or else by order."""
    first, labels = parts[0], parts[0].settings.get("ue_labels")
    if any(part.channels or part.blocks > 1 for part in parts):
        raise ValueError("several files can give gains, one AP each. Put complex channels or paths in one file.")
    resolved = [path.resolve() for path in paths]
    if twice := [path for i, path in enumerate(paths) if resolved[i] in resolved[:i]]:
        raise ValueError(f"{twice[0]} is given twice.")
    stems = [path.stem for path in paths] if len({path.stem for path in paths}) == len(paths) else map(str, paths)
    values, names = [], []
    for path, stem, part in zip(paths, stems, parts, strict=True):
        order = _ue_order(path, part, paths[0], first)
        values.append(part.values[:, :, order])
        aps = part.settings.get("ap_labels") or range(1, part.values.shape[1] + 1)
        names += [stem] if len(aps) == 1 else [f"{stem} {ap}" for ap in aps]
    joined = Contents(np.concatenate(values, axis=1), first.stacked, first.source, first.named, {"ap_labels": names})
    joined.settings |= {"ue_labels": labels} if labels else {}
    for part in parts:
        joined.notices += [notice for notice in part.notices if notice not in joined.notices]
        joined.warnings += [warning for warning in part.warnings if warning not in joined.warnings]
    if dropped := {key for part in parts for key in (*part.settings, *part.by_setup)} - {"ap_labels", "ue_labels"}:
        joined.warnings.append(f"of several files only the gains are used, not their {', '.join(sorted(dropped))}.")
    joined.unused, joined.in_db, joined.has_phase = first.unused, first.in_db, first.has_phase
    return joined


def _ue_order(path: Path, part: Contents, first_path: Path, first: Contents) -> list[int]:
    """Where each UE of the first file is in this one."""

    def refuse(fault: str) -> ValueError:
        return ValueError(f"{path} and {first_path} {fault}. Each file must be one AP's view of the same UEs.")

    shape, other = part.values.shape, first.values.shape
    if shape[2] != other[2]:
        raise refuse(f"have {shape[2]} and {other[2]} UEs")
    if (shape[0], shape[3:]) != (other[0], other[3:]):
        raise refuse("differ in their setups or antennas")
    if part.named != first.named:
        raise refuse(f"name different quantities, {part.named} and {first.named}")
    order, labels = list(range(shape[2])), [c.settings.get("ue_labels") for c in (part, first)]
    if labels[0] and labels[1]:
        place = {words.natural(label): k for k, label in enumerate(labels[0])}
        if strangers := [label for label in labels[1] if words.natural(label) not in place]:
            raise refuse(f"differ in their UEs: only the second has '{strangers[0]}'")
        order = [place[words.natural(label)] for label in labels[1]]
    if part.spots is not None and first.spots is not None and part.spots.shape == first.spots.shape:
        moved = ~np.isclose(part.spots[order], first.spots, rtol=1e-9, atol=0.011, equal_nan=True).all(axis=1)
        if moved.any():
            raise refuse(f"give different positions for their UE {moved.argmax() + 1} (counting from 1)")
    return order

"""What netCDF-4 and MATLAB v7.3 share."""

from typing import IO, Any

import h5py

from cfmimo.files.containers.variable import OCTAVE_ADVICE


def refuse_outside_data(stream: IO[bytes]) -> None:
    """HDF5 can point into other files. Only the file that the user named is read."""

    def outside(name: str, link: Any) -> str | None:
        node = file[name] if isinstance(link, h5py.HardLink) else None
        stored_outside = isinstance(node, h5py.Dataset) and (node.external or node.is_virtual)
        return name if stored_outside or isinstance(link, h5py.ExternalLink) else None

    with h5py.File(stream) as file:
        if name := file.visititems_links(outside):
            raise ValueError(f"'{name}' points into another file, which is not followed. Save the values in this one.")
        if any("OCTAVE_NEW_FORMAT" in getattr(file.get(key), "attrs", ()) for key in file):
            raise ValueError(f"this is Octave's own HDF5 layout, which is not read. {OCTAVE_ADVICE}")
    stream.seek(0)

"""Which axis of a file is the APs and which is the UEs."""

from cfmimo.files.options import Contents, Reading


def orient(
    contents: Contents,
    down: list[str] | None,
    across: list[str] | None,
    rows: str | None,
    columns: str | None,
    reading: Reading,
) -> None:
    """Put the APs first. `rows` and `columns` are what the file says that each are: 'ap', 'ue' or None."""
    if rows and rows == columns:
        raise ValueError(f"both its rows and its columns are labelled as {rows.upper()}s. It must pair APs with UEs.")
    said = rows == "ue" or columns == "ap"
    if said or reading.transpose:
        contents.values, down, across = contents.values.swapaxes(1, 2), across, down
        contents.notices.append(f"The UEs are the rows, as {'the labels show' if said else '--transpose says'}.")
    if reading.transpose and (rows == "ap" or columns == "ue"):
        contents.warnings.append("--transpose makes the rows the UEs, but the file's labels say that they are APs.")
    elif not (rows or columns or reading.transpose):
        fewer = contents.values.shape[1] < contents.values.shape[2]
        contents.notices.append(
            f"The rows were taken as APs{', though they are fewer than the UEs' if fewer else ''}; "
            "if they are UEs, give --transpose."
        )
    contents.settings |= {name: labels for name, labels in (("ap_labels", down), ("ue_labels", across)) if labels}

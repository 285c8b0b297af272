"""Positions, path loss, shadowing, scattering, pilots and clusters: the parts that make a `Network`."""

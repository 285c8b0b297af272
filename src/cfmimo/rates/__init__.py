"""A scheme's moments or samples into SINR and spectral efficiency."""

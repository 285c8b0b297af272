"""The schemes applied to samples."""

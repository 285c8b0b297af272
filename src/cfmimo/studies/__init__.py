"""A study's description, its runner and its presets."""

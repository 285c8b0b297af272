"""Compiled loops on plain arrays. They know nothing of radio."""

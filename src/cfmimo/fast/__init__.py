"""The compiled paths."""

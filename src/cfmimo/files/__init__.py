"""Users' files in, results out. Nothing in a file is ever executed or unpickled."""

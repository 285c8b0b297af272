"""Power rules: heuristics, and optimal control on a scheme's moments."""

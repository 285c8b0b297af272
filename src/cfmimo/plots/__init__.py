"""Figures. They show results and hold no mathematics."""

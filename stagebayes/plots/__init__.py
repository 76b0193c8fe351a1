"""Figures that serve every method. Matplotlib is imported when one is drawn."""

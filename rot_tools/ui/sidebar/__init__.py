"""The sidebar: its panels, the list of findings, and the pieces that show a result."""

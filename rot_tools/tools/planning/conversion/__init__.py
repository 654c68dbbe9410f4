"""The step that changes rotation modes, and what stands in its way."""

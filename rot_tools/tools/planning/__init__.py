"""The plan: reading it, the steps that change it, what stands in its way, reporting and writing."""

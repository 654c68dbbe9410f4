"""The steps: each `with_…` maps a plan to a plan, once the checks allow it."""

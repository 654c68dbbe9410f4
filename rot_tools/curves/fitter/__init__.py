"""Keys that follow a motion within a tolerance: sample, place keys, fit handles, verify."""

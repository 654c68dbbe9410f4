"""Reduce: thins the keys of a spline, within an angle and a drift in the world."""

"""Cleaning up dense keys, as capture and bakes have them: spikes, jitter, and too many keys."""

"""What is wrong with a track, and how sure that is. docs/findings.md states the rules."""

"""The six tools. Each reads curves, plans new keys, measures them, and only then writes."""

"""One file for each tool, and the Report. A tool reads, plans, measures, and only then writes."""

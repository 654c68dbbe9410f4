"""What is drawn over the editors: bands in time, and arcs and rings in the viewport."""

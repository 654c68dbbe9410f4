"""What depends on how a rotation is stored: drivers, constraints, and whatever names it."""

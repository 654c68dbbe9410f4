"""Actions and their slots, who plays them, and the NLA."""

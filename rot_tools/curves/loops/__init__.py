"""Clips that repeat: how well they join at the seam, and closing them."""

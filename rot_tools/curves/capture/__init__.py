"""Dense keys, as capture and bakes have them: their glitches, their jitter, and thinning them."""

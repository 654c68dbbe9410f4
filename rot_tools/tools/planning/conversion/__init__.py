"""What a change of mode involves: whom it takes along, which curves, and which unkeyed pose."""

"""glTF files: Blender imports them, and we make their curves play as the specification says."""

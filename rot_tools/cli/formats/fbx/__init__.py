"""FBX files of version 7, binary and text: read as records, mended, and written back."""

"""From the bytes of a source to its cells."""

"""What users call, and what they get back. These classes delegate to the folders below."""

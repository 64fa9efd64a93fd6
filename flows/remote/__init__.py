"""What a URL names: databases, buckets and other file systems. Both reading and writing use it."""

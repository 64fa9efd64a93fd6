"""hmmar as a model of other libraries. Each adapter loads only when it is imported by name."""

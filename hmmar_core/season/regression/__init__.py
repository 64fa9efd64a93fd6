"""One penalised regression for all the terms: its solver, and the laws of what they leave."""

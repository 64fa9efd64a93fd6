"""The form and the parameters of a model, and what follows from them."""

"""The link budget, and the models that channels are drawn from."""

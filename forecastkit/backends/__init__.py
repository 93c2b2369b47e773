"""A module or folder for each family of models. Floats in, a distribution out."""

"""The panels that plots are made of."""

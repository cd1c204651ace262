"""The statics and the transitions of a spin model with a bias, whose magnetization M is unknown."""

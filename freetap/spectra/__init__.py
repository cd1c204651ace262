"""Laws, their transforms, and the ways users give them."""

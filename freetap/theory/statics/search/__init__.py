"""The searches for every solution: in one unknown where that suffices, and otherwise in two."""

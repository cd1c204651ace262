"""The TAP equations of one given matrix."""

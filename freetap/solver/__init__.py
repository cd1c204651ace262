"""The user's own matrix: its TAP equations, and exact enumeration."""

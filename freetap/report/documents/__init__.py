"""What is shown of each kind of result: its tables and formulas."""

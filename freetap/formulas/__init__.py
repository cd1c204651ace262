"""Reading users' formulas, numbers and parameters. No physics."""

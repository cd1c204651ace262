"""What every model is to the theory: its interface, its site, and the numbers of its couplings."""

"""Any law of bounded support, as the atoms of a Gauss rule that is fine enough for the field."""

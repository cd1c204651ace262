"""Ensembles that are built from independent matrices by a formula."""

"""Formulas, searches and users' tuners, behind one protocol."""

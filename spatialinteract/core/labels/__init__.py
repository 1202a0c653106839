"""Labels: the classes by which fixes, records, animals and stations are split and compared."""

"""The flames of flam3 and its relatives."""

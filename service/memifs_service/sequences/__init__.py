"""Maps driven by a sequence instead of by chance. Words here are in applied order."""

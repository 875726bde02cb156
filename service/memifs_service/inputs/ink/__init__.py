"""Telling a picture's ink from its background, its frame and its dust."""

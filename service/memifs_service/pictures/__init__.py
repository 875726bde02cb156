"""From counts to a file: the canvas, its stored tiles, shading and encoding."""

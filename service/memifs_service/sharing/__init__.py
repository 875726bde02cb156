"""How calls and jobs share the server's cores and its memory."""

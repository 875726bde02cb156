"""Words and automata. Nothing here knows of geometry."""

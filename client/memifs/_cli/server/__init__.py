"""Commands that run a server, or look into one."""

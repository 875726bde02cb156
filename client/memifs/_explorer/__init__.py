"""The explorer: a web server on loopback that holds a `Client`, and the one page that it serves."""

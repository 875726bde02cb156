"""Tables in text: their lines and cells, their headings, and their dates."""

"""One module per output format. Each turns a `Grid` into that format, and escapes every text for it."""

"""From the bytes of a file to a table of text: formats, encodings, headers and dates."""

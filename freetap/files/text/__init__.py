"""From text to a sheet of numbers: comments, delimiters, headings and brackets."""

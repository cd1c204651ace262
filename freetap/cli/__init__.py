"""Turn arguments into one library call, and print."""

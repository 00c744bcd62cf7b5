"""Real rows beside synthetic ones, for the holder alone. Nothing here is private."""

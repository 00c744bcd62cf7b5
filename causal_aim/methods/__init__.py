"""A folder for each method: what it publishes, how it measures that, and how answers come from it."""

"""One module for each kind of table. Each turns what it is given into a `Source`."""

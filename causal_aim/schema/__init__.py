"""What is public about a table: its columns, conditions on them, and the file that states them."""

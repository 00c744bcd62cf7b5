"""What is confidential: reading files, holding their rows, and exact sums over them."""

"""Encoded rows, confidential or synthetic, and what is computed from one row: bins, features and frames."""

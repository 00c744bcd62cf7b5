"""From a holder's file or DataFrame to a checked, encoded `Table`. This package holds confidential rows."""

"""What a record leaves likely of the columns and their links. Measuring, analysing and synthesising all read it."""

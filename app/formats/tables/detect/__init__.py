"""Stage 3: from the options and the first rows to a plan of what each column holds."""

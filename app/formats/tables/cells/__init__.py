"""Stage 2: what one cell or heading says, whatever table it stands in."""

"""Stage 4: reading every row by the plan, and refusing or skipping those that do not fit it."""

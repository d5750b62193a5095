"""What one customer is shown: rates, explanations, advice and feeds. It only reads, through the subjects below it."""

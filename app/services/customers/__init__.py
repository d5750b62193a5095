"""What one customer is shown: rates, spending, explanations, advice and feeds. It only reads."""

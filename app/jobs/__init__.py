"""The worker, and the background jobs that it runs."""

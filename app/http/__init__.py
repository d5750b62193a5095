"""What the API and the pages share: role rules, body limits, concurrency limits, statuses and grid settings."""

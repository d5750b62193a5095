"""What the API and the pages share: role rules, body limits, turns, and the status of each failure."""

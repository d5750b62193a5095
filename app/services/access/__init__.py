"""Keys, one-time links, the pages' sign-ins, and letting callers in. It calls no other subject."""

"""What people run: the commands and what only they need."""

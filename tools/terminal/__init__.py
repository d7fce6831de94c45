"""What the commands share: messages and progress, Ctrl-C, flags, and the plan of files."""

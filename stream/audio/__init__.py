"""Audio in and out: files and pipes."""

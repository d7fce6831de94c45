"""What can be read from stems as they stream by: `activity` is when each sounds, and `calls` each call."""

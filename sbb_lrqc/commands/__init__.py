"""What each command does between its checked arguments and its result."""

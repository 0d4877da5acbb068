"""What each child process of a live session does."""

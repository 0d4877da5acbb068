"""From the stamps that senders give to one even, monotonic clock."""

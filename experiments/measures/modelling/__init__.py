"""Tables for a mixed model: a row for each trial and each epoch, with what was known as it began."""

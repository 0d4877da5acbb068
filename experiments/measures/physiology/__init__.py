"""Find blinks, alpha spindles and heartbeats, after the fact, in whichever channels show them."""

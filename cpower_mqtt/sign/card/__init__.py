"""Makes the card agree with what the sign should show, and polls it."""

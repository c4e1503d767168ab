"""What a broker limits or denies, and how the bridge finds that out and keeps to it."""

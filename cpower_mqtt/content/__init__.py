"""What users send to a sign: content, pages and notifications."""

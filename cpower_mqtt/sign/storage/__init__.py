"""What is saved of a sign, and how a sign starts from that."""

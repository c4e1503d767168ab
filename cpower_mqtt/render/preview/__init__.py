"""Pictures of what a sign shows, worked out from the operations that it was sent."""

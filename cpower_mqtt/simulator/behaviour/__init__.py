"""The ways in which one virtual card differs from another, and the faults that it can be given."""

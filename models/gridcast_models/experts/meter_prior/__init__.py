"""What homes have in common: one network for all meters, which corrects each one's regression."""

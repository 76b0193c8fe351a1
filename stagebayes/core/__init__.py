"""What makes a method: its contract, its options and its verbs."""

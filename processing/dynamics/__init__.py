"""The forces on a low orbiter, and its motion under them."""

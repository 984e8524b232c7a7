"""What a data manager does with versions: publish, compare, trace and delete them."""

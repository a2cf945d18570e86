"""What each tool means by its columns. ``_conventions`` lists the modules."""

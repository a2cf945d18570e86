"""Files that hold an instance, one module for each format."""

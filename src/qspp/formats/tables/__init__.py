"""What every reader of a table shares: records, columns and numbers."""

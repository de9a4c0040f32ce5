"""What people read: the log, tables, CSV files and notebooks."""

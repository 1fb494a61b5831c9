"""Travel-time fields of 3-D surveys."""

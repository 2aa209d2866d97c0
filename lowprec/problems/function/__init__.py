"""Any function of arrays and numbers, measured against its own run in high precision."""

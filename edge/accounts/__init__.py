"""The ledger, the bill, the saving, and their JSON."""

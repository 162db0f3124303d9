"""Checks that compute verdicts, and the ledger that records them."""

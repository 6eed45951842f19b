"""The error bound and the estimate. `certificate.py` states what is proved; start there."""

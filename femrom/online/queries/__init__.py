"""What a user asks of a reduced model, and what the answers warn of."""

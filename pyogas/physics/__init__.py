"""The formulas of the gas, of friction and of compression. They know nothing of networks."""

"""The paper's semidefinite program for γ, as a Pyomo block."""

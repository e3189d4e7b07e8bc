"""What can be learnt about a decision: indicators, risk and sensitivity."""

"""Second stages: what each discrete choice problem earns once the decision is taken."""

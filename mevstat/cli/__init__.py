"""One small module per command: take the flags, run a job of `workflows`, print. Heavy imports stay lazy."""

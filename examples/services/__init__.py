"""One small shop in each framework. Without a policy, each is left as its framework has it."""

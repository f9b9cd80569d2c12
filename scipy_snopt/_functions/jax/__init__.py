"""The option ``derivatives="jax"``. JAX differentiates; here are only the patterns and their use."""

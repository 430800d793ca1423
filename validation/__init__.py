"""Evidence that the answers are right. It takes a while; docs/validation.md holds the results."""

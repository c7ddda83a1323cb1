"""What `sid init` and `sid check` say."""

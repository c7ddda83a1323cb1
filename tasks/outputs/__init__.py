"""What a finished run says: its summary, results store, changes and artifacts."""

"""The findings in words and numbers, shared by the terminal, the UI, the layers and the report."""

"""The demo's files and the paper's studies."""

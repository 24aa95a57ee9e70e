"""The plots that are saved as files."""

"""What a plant reports as it runs: its readings, and its outages."""

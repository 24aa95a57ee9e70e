"""The park of examples/park.json, made to run against a live service on a clock of its own."""

"""Forms that are derived from the documents' models, so that a new field needs no form code."""

"""Each strategy says which decisions are fixed a day ahead, and what is maximised."""

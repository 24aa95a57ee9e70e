"""What is fixed a day ahead and what reacts: the rows, proof, floor and simulation of each choice."""

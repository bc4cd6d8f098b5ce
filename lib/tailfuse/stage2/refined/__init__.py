"""What the refined model adds to the paper's. The paper's model can be read without this folder."""

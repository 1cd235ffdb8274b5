"""Tables, figures, and the folders that hold them."""

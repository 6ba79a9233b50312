"""What the soak draws at random, as the data of scenario files."""

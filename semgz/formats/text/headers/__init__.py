"""What the text around the samples says of them: names, units and rates."""

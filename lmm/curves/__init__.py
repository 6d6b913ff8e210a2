"""Today's discount curve: from quoted points, and on beyond them."""

"""The route of algebra, which can prove a claim."""

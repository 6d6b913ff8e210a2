"""What is claimed: by a derivation of itself, and by a user in writing."""

"""A local page on which to try schemes. It shows what the workflows return, and computes nothing itself."""

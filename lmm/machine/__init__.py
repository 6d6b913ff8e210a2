"""What the computer allows a run: its cores, its memory, and the threads of its BLAS."""

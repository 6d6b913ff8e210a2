"""The market model, and the step covariances that it and a damping scheme end in."""

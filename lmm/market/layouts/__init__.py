"""The shapes in which tables are published: down a column, as a matrix, as a history, or as ORE's keys."""

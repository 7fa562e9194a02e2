"""The finer filters, made of the methods, that every filter is graded against."""

"""What kind of filtering system a model is, and the closed forms that follow from it."""

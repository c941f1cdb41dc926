"""Assets that list, halt and delist: what the models share to fit and filter through NaN."""

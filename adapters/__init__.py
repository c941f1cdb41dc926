"""The models as estimators of other libraries."""

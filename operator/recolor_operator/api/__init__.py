"""The custom resources and the annotations."""

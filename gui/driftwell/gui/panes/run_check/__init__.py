"""The Run check tab."""

"""The scenario as a form: its fields, their layout, and what changing them does."""

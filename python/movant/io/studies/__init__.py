"""The tables of studies, and the record that each output of a study carries."""

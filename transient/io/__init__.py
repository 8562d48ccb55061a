"""Files, their decoding, spreadsheets, tables, and the base class of every result."""

"""Tables in, tables and sentences out. Nothing here draws."""

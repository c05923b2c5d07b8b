"""From a CSV file or workbook to entries: each cell with a number, and what the table says of it."""
